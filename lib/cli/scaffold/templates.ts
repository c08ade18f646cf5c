/** What `ducted new` writes, by kind. `name` holds nothing that needs quoting. */
export const TEMPLATES = {
  job: (name: string): string => `import { etl, filter, log } from 'ducted/etl';

const people = [
  { name: 'Ada', email: ' ADA@example.com ' },
  { name: 'Grace', email: '' },
];

// Run it:              npx ducted run ${name}
// On your own records: npx ducted run ${name} --input people.csv
export default etl('${name}')
  // --input takes the place of the stage that is named source.
  .use(people, 'source')
  .use(filter((person) => person.email), 'has email')
  .use((person) => ({ ...person, email: person.email.trim().toLowerCase() }), 'tidy')
  .use(log());

// To keep it running on a schedule, import { every } from 'ducted/triggers' and add:
// export const triggers = (job) => every(60_000, job);
`,

  pipe: (name: string): string => `import { assign, named, pipe } from 'ducted';

// Run it: npx ducted run ${name} --set greeting=Welcome
export default ({ greeting = 'Hello' }) =>
  pipe(
    named('greet', assign(({ name = 'world' }) => ({ message: \`\${greeting}, \${name}\` }))),
  ).named('${name}');
`,

  workflow: (name: string): string => `import { assign } from 'ducted';
import { workflow } from 'ducted/workflow';

// Add a document: npx ducted push ${name} '{ "id": "A-1" }'
// Start a worker: npx ducted work ${name}
// Look at it:     npx ducted status ${name} A-1
export default workflow('${name}')
  .on('initial', assign(() => ({ checked: true })), { next: 'checked' })
  .on('checked', assign(() => ({ sentAt: new Date() })), { next: 'sent' });
`,
};

/** The files of a new project, by path. `tarball` is the path of ducted in it. */
export function projectFiles(name: string, tarball: string): Record<string, string> {
  const manifest = {
    name,
    private: true,
    type: 'module',
    scripts: { start: 'ducted run', test: 'ducted run --test' },
    dependencies: { ducted: `file:${tarball}` },
  };
  return {
    'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    '.gitignore': 'node_modules\n.ducted\n',
    'ducted.config.js': `// Jobs read this as context.config. A script that exports a function is called with it.
// To overrule a key for one command: --set KEY=VALUE
export default {
  logLevel: 'info',
};
`,
    'scripts/example.js': TEMPLATES.job('example'),
  };
}
