import { cpSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import t from 'tap';
import { compile } from '../support/compile.js';

const folder = resolve('test/types/fixtures');
const fixtures = readdirSync(folder).map((name) => resolve(folder, name));

/** Compiles `text` as if it were a file among the fixtures. */
const compileText = (name, text) => compile([], { texts: { [resolve(folder, name)]: text } });

function chain(start, length, more = '') {
  const places = Array.from({ length }, (_, i) => i + 1);
  return `
    import { assign, pipe, retry } from 'ducted';
    import { is } from './expect.js';
    const data = await ${start}
      .addStep(assign(() => ({ k0: 0 })))
      ${places.map((i) => `.addStep(assign((data) => ({ k${i}: data.k${i - 1} + 1${more} })))`).join('\n')}
      .addStep(retry((ctx) => is<number>()(ctx.data.k${length})))
      .run({ id: 'a' });
    ${places.map((i) => `is<number>()(data.k${i});`).join('\n')}
    // @ts-expect-error never added
    data.k${length + 1}.toFixed();`;
}

// A line that must not compile is marked @ts-expect-error, which is itself an error if the line compiles.
t.test('the type tests of pipes and helpers pass', async (t) => {
  t.strictSame(compile(fixtures).errors, []);
});

t.test('the type tests of pipes and helpers pass under the stricter options', async (t) => {
  const stricter = { exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true };
  t.strictSame(compile(fixtures, { options: stricter }).errors, []);
});

t.test('a step that does not fit is an error at that step', async (t) => {
  const text = `import { pipe, type Step } from 'ducted';
    declare const fits: Step<{ a: 1 }>, misfit: Step<{ b: 1 }>;
    pipe<{ a: 1 }>(
      fits,
      misfit,
      fits,
    );`;
  const { errors } = compileText('misfit.ts', text);
  t.equal(errors.length, 1);
  t.match(errors[0], /misfit\.ts\(5,7\)/);
});

t.test('the error for a step that changes the type inside pipe() names addStep', async (t) => {
  const text = `import { map, pipe, tap } from 'ducted';
    pipe<{ a: 1 }>(tap(() => {}), map(({ a }) => a));
    pipe<{ a: 1 }>({ count: map(({ a }) => a) });
    pipe(map((text: string) => text.length), tap(() => {}));`;
  const { errors } = compileText('changing.ts', text);
  t.strictSame(
    errors.map((error) => error.includes('use addStep')),
    [true, true, true],
  );
});

for (const [name, start, more] of [
  ['typed', 'pipe<{ id: string }>()'],
  ['untyped', 'pipe()'],
  ['overwriting', 'pipe<{ id: string }>()', ', id: data.id + "!"'],
]) {
  t.test(`a chain of 50 assigns knows every key: ${name}`, async (t) => {
    const { errors, instantiations } = compileText('chain.ts', chain(start, 50, more));
    t.strictSame(errors, []);
    // The compiler's work as a count, which a loaded machine does not change.
    t.ok(instantiations < 1_000_000, `${instantiations} instantiations`);
  });
}

t.test('a chain of 100 assigns knows every key', async (t) => {
  t.strictSame(compileText('chain.ts', chain('pipe<{ id: string }>()', 100)).errors, []);
});

t.test('a library can export steps and pipes, and emit their declarations', async (t) => {
  const text = `import { assign, each, limit, map, parallel, pipe, race, rateLimit, recover, sleep, tap, waitFor, when } from 'ducted';
    export const plain = tap(() => {});
    export const untyped = pipe();
    export const adds = assign((data: { a: number }) => ({ b: data.a }));
    export const grown = pipe<{ a: number }>().addStep(adds);
    export const others = [
      when(() => true, adds),
      recover(adds, () => {}),
      parallel([adds]),
      race([adds, sleep(1)]),
      waitFor('answer'),
      limit(rateLimit(adds, 1), 1, { by: (data) => data.a }),
      each((data: { list: number[] }) => data.list, map(String), { into: 'texts' }),
    ];`;
  // From a copy under node_modules, where only the package's exports can be named.
  const project = t.testdir({ 'package.json': '{ "type": "module" }', 'library.ts': text });
  for (const part of ['package.json', 'dist'])
    cpSync(part, `${project}/node_modules/ducted/${part}`, { recursive: true });
  t.strictSame(compile([`${project}/library.ts`], { options: { declaration: true } }).errors, []);
});
