import { workflow } from 'ducted/workflow';

/**
 * Gives `test(name, body)`, whose `body` gets `open(options, name)`. That makes a workflow on the test's own storage, which
 * is closed with the test.
 */
export function testerOf(t, makeOptions) {
  return (name, body) =>
    t.test(name, async (t) => {
      const options = await makeOptions(t);
      const opened = [];
      const open = (more, name = 'orders') =>
        opened[opened.push(workflow(name, { error() {}, ...options, ...more })) - 1];
      try {
        await body(t, open);
      } finally {
        await Promise.all(opened.map((each) => each.close({ timeoutMs: 1000 })));
      }
    });
}
