// Imports one library into a new process, as an installed program would. Prints milliseconds.
import { execFileSync } from 'node:child_process';

const library = process.argv[2];
const code = `const start = performance.now(); await import('${library}'); console.log(performance.now() - start);`;
// In the root, `ducted` resolves through its own exports.
const cwd = new URL(library === 'ducted' ? '../..' : '..', import.meta.url);
execFileSync(process.execPath, ['--input-type=module', '-e', code], { cwd, stdio: 'inherit' });
