import { workflow } from 'ducted/workflow';

/**
 * Gives `test(name, body)`, whose `body` gets `open(options, name)`. That makes a workflow on the test's own storage, which
 * is closed with the test. In place of the name, it takes a function that makes the workflow from its options.
 */
export function testerOf(t, makeOptions) {
  return (name, body) =>
    t.test(name, async (t) => {
      const options = await makeOptions(t);
      const opened = [];
      const open = (more, name = 'orders') => {
        const make = typeof name === 'function' ? name : (all) => workflow(name, all);
        opened.push(make({ error() {}, ...options, ...more }));
        return opened.at(-1);
      };
      try {
        await body(t, open);
      } finally {
        await Promise.all(opened.map((each) => each.close({ timeoutMs: 1000 })));
      }
    });
}
