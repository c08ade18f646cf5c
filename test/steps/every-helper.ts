// What holds for the helpers alike.
import {
  always,
  assign,
  breaker,
  each,
  limit,
  map,
  match,
  named,
  parallel,
  pipe,
  rateLimit,
  recover,
  retry,
  tap,
  timeout,
  undoable,
  validate,
  when,
} from 'ducted';
import t from 'tap';
import { failureOf, hear, held, mark } from '../core/fixtures/steps.js';

const skip = (ctx) => ctx.done();
const wrappers = {
  when: (step) => when(() => true, step),
  limit: (step) => limit(step, 1),
  rateLimit: (step) => rateLimit(step, 100),
  breaker: (step) => breaker(step),
  retry: (step) => retry(step),
  timeout: (step) => timeout(step, 600_000),
  recover: (step) => recover(step, () => {}),
  always: (step) => always(step, skip),
  undoable: (step) => undoable(step, skip),
};
const inline = {
  ...wrappers,
  named: (step) => named('x', step),
  match: (step) => match(() => 1, { 1: step }),
};
const forking = { parallel: (step) => parallel([step]), each: (step) => each((data) => [data], step) };

for (const [name, wrap] of Object.entries({ ...inline, ...forking })) {
  t.test(name, async (t) => {
    const sync = pipe(wrap(mark('a')), wrap(pipe(mark('b')))).run([]);
    t.strictSame([sync.status, sync.data], ['done', ['a', 'b']], 'synchronous steps stay synchronous');

    const wait = held();
    const heard = [];
    const run = pipe(wrap(wait), mark('never')).run([], { on: { mine: (word) => heard.push(word) } });
    wait.calls[0].emit('mine', 'up');
    t.strictSame(heard, ['up'], 'events bubble through it');
    run.abort('enough');
    t.equal((await failureOf(run)).message, 'enough');
    t.strictSame([wait.calls[0].signal.aborted, run.data, run.warnings], [true, [], []], 'aborts reach in');

    const after = (act) =>
      pipe(pipe(wrap(mark('a', act)), mark('b')), mark('c'))
        .run([])
        .data.join('');
    const forks = name in forking;
    t.equal(
      after((ctx) => ctx.append(mark('x'))),
      forks ? 'axbc' : 'abxc',
      'append',
    );
    t.equal(
      after((ctx) => ctx.stop()),
      forks ? 'abc' : 'ac',
      'stop',
    );
    t.equal(
      after((ctx) => ctx.exit()),
      'a',
      'exit',
    );
    t.throws(() => wrap('step'), {
      code: 'BAD_ARGUMENT',
      message: new RegExp(`^${name}\\(\\): .* it is "step"`),
    });
  });
}

t.test('a wrapper keeps the name of its step, and adds no level to paths or events', async (t) => {
  for (const wrap of [...Object.values(wrappers), forking.each]) {
    const steps = pipe(
      wrap(mark('a')),
      wrap(pipe(mark('b')).named('sub')),
      wrap((ctx) => ctx.done()),
    );
    const lines = hear(steps, ['step:start']);
    steps.run([]);
    t.strictSame(
      lines.filter((line) => !line.endsWith('> skip')),
      ['a', 'sub', 'sub > b', '#3'].map((path) => `step:start ${path}`),
    );
  }
});

t.test('branches, cases, clean-up and functions have names of their own', async (t) => {
  const steps = pipe(
    parallel([mark('a'), (ctx) => ctx.done()]),
    match(() => 'key', { key: pipe() }),
    match(() => 'none', {}, pipe()),
    when(() => false, mark('yes'), pipe()),
    always(mark('work'), mark('tidy')),
    tap(function log() {}),
  );
  const lines = hear(steps, ['step:start']);
  steps.run([]);
  t.equal(
    lines.map((line) => line.replace('step:start ', '')).join(', '),
    'parallel, parallel > a, parallel > #2, match, match > key, match, match > otherwise, ' +
      'yes, yes > otherwise, work, work > tidy, log',
  );
});

t.test('named wraps, and leaves the step its own name', async (t) => {
  for (const step of [mark('own'), pipe().named('own')]) {
    t.strictSame([named('other', step).name, step.name], ['other', 'own']);
  }
});

t.test(
  'a bad option throws when the helper is built, with the option, the range and the value',
  async (t) => {
    const whole = 'must be a whole number from 1 up, but it is';
    const time = 'must be a number from 0 to 2147483647, but it is';
    const duration = "must be milliseconds from 0 up, or text such as '30s', but it is";
    for (const [build, message] of [
      [() => retry(skip, { attempts: 0 }), `retry(): attempts ${whole} 0.`],
      [() => retry(skip, { delayMs: -1 }), `retry(): delayMs ${time} -1.`],
      [
        () => retry(skip, { factor: 0.5 }),
        'retry(): factor must be a number from 1 to Infinity, but it is 0.5.',
      ],
      [
        () => retry(skip, { maxDelayMs: NaN }),
        'maxDelayMs must be a number from 0 to Infinity, but it is NaN.',
      ],
      [() => retry(skip, { jitter: 2 }), 'retry(): jitter must be a number from 0 to 1, but it is 2.'],
      [() => retry(skip, { when: true }), 'retry(): when must be a function, but it is true.'],
      [() => retry(skip, { delay: 1 }), /must be one of attempts, delayMs, .* but it is "delay"/],
      [() => retry(skip, 3), 'retry(): options must be an object, but it is 3.'],
      [() => timeout(skip), `timeout(): the duration ${duration} undefined.`],
      [() => timeout(skip, '5'), `timeout(): the duration ${duration} "5".`],
      [() => timeout(skip, -1), `timeout(): the duration ${duration} -1.`],
      [() => limit(skip, 1.5), `limit(): n ${whole} 1.5.`],
      [() => limit(skip, 1, { by: 'id' }), 'limit(): by must be a function, but it is "id".'],
      [() => limit(skip, 1, { key: skip }), 'limit(): an option must be one of by, but it is "key".'],
      [() => rateLimit(skip), `rateLimit(): n ${whole} undefined.`],
      [() => rateLimit(skip, 1, 1000), 'rateLimit(): options must be an object, but it is 1000.'],
      [() => rateLimit(skip, 1, { perMs: 0 }), /perMs must be a number from 1 to 2147483647, but it is 0/],
      [() => breaker(skip, { failures: 0 }), `breaker(): failures ${whole} 0.`],
      [() => breaker(skip, { resetMs: '5s' }), `breaker(): resetMs ${time} "5s".`],
      [() => breaker(skip, { when: true }), 'breaker(): when must be a function, but it is true.'],
      [() => parallel([], { concurrency: 0 }), `parallel(): concurrency ${whole} 0.`],
      [() => parallel(skip, skip), 'parallel(): steps must be an array, but it is a function.'],
      [() => each(() => [], skip, { concurrency: -1 }), `each(): concurrency ${whole} -1.`],
      [() => each(() => [], skip, { into: 1 }), 'each(): into must be a string, but it is 1.'],
      [() => each([], skip), 'each(): select must be a function, but it is an array.'],
      [() => when(true, skip), 'when(): test must be a function, but it is true.'],
      [() => match(skip), 'match(): cases must be an object of steps, but it is undefined.'],
      [() => recover(skip), 'recover(): handler must be a function, but it is undefined.'],
      [() => always(skip), 'always(): cleanup must be a function or a pipe, but it is undefined.'],
      [() => undoable(skip), 'undoable(): undo must be a function or a pipe, but it is undefined.'],
      [() => named(skip, 'x'), 'named(): the name must be a string that is not empty, but it is a function.'],
      [() => validate({}), 'validate(): the argument must be a Standard Schema'],
      [() => map(), 'map(): the argument must be a function, but it is undefined.'],
      [() => assign({}), 'assign(): the argument must be a function, but it is an object.'],
    ]) {
      t.throws(build, { code: 'BAD_ARGUMENT', message });
    }
  },
);
