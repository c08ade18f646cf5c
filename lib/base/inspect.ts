/** Makes `console.log` show what `summarize` gives in place of an instance of the class. */
export function inspectAs<Instance>(
  { prototype }: { prototype: Instance },
  summarize: (this: Instance) => object,
): void {
  Object.defineProperty(prototype, Symbol.for('nodejs.util.inspect.custom'), {
    value: summarize,
    writable: true,
    configurable: true,
  });
}
