import { mermaid } from '../../../observe/index.js';
import { command } from '../../args/command.js';
import { loadConfig } from '../../load/config.js';
import { SET } from '../../args/options.js';
import { printLines } from '../../terminal/output.js';
import { loadScript } from '../../load/script.js';

export const graphCommand = command({
  name: 'graph',
  args: ['SCRIPT'],
  summary: 'Print the Mermaid diagram of a script, without running it',
  options: SET,
  async run([script], flags) {
    const { target } = await loadScript(script, await loadConfig(flags));
    await printLines(mermaid(target).trimEnd().split('\n'));
  },
});
