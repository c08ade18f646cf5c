// Each name here is for ever: add one with care, and never take one away.
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import ts from 'typescript';

const pinned = {
  ducted: {
    values: `DuctedError Pipe always assign breaker each limit map match named parallel pipe race rateLimit recover retry sleep tap
      timeout undoable validate waitFor when`,
    types: `BreakerOptions Change Context Duration LimitOptions Origin PipeEvents RateLimitOptions RetryOptions Run
      RunOptions Step StepFunction`,
  },
  'ducted/observe': {
    values: 'mermaid showProgress trace',
    types: 'ChromeTrace Observer ProgressOptions ProgressStream Trace TraceOptions TracedRun TracedStep',
  },
  'ducted/otel': { values: 'instrument', types: 'InstrumentOptions Observer' },
  'ducted/etl': {
    values: `aggregate batch branch concurrent connection etl filter insert log merge query readCsv readJson
      readJsonl take writeCsv writeJsonl`,
    types: 'Component Config Connection Job JobContext JobOptions Lifecycle Rejection Summary',
  },
  'ducted/triggers': {
    values: 'cron every httpHandler listen',
    types:
      'CronOptions HttpHandler HttpOptions ListenOptions ScheduledDoc ScheduleOptions Server Target Trigger',
  },
  'ducted/workflow': {
    values: 'durable memory sqlite workflow',
    types: `BanzaiHandler DurableOptions DurableStore Entry HandlerContext Inspection Job Listing Loaded Message NewMessage OpenQueue
      OpenStore Queue QueueSettings SendOutcome SimpleQueue SimpleStore StateRecord Status Store StoreSettings Tally
      TransitionOptions Workflow WorkflowOptions Write`,
  },
  'ducted/workflow/postgres': { values: 'postgres', types: '' },
  'ducted/workflow/couchdb': { values: 'couchdb', types: 'CouchStore' },
  'ducted/workflow/bullmq': { values: 'bullmq', types: '' },
  'ducted/workflow/conformance': { values: 'storeTests', types: 'StoreTest' },
  'ducted/workflow/ui': { values: 'inspector', types: 'InspectorOptions' },
};

const pathOf = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));
const read = (name) => readFileSync(pathOf(name), 'utf8');
const wordsOf = (text) => String(text).match(/\w+/g) ?? [];
const { exports } = JSON.parse(read('package.json'));
const pages = readdirSync(pathOf('docs'), { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.md'),
);
const inCode = new Set(
  wordsOf(pages.map((page) => read(`docs/${page}`).match(/```[^]*?```|`[^`]+`/g)).join()),
);

const entries = Object.keys(exports).filter((path) => !/\.\w+$/.test(path));
t.strictSame(
  entries.map((path) => `ducted${path.slice(1)}`),
  Object.keys(pinned),
);

for (const [entry, { values, types }] of Object.entries(pinned)) {
  const conditions = exports[entry.replace('ducted', '.')];
  const file = pathOf((conditions.import ?? (conditions.types ? conditions : conditions.default)).types);
  const program = ts.createProgram([file], { noLib: true, noResolve: true, types: [] });
  const checker = program.getTypeChecker();
  const declared = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  const all = wordsOf(`${values} ${types}`).map(String).sort();
  t.strictSame(Object.keys(await import(entry)), wordsOf(values), `the values of ${entry}`);
  t.strictSame(declared.map(({ name }) => name).sort(), all, `the declarations of ${entry}`);
  t.strictSame(
    all.filter((name) => !inCode.has(name)),
    [],
    `the docs name all of ${entry}`,
  );
  t.strictSame(
    wordsOf(values).filter((name) => !new RegExp(`\`${name}[(\`]`).test(read('docs/api.md'))),
    [],
    `the API page lists the values of ${entry}`,
  );
}

t.strictSame(
  pages.filter((page) => page !== 'README.md' && !read('docs/README.md').includes(`(${page})`)),
  [],
  'the index links every page',
);
