// Type-checks programs against the built package, in this process.
import ts from 'typescript';

const DEFAULTS = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  types: ['node'],
};

/**
 * Checks the files at `paths`, and `texts`, which maps more paths to their source. `options` go to the compiler.
 * Gives the `errors` as text, and the count of type `instantiations`.
 */
export function compile(paths, { texts = {}, options } = {}) {
  const allOptions = { ...DEFAULTS, ...options };
  const host = ts.createCompilerHost(allOptions);
  host.readFile = (path) => texts[path] ?? ts.sys.readFile(path);
  const program = ts.createProgram([...paths, ...Object.keys(texts)], allOptions, host);
  const errors = ts.getPreEmitDiagnostics(program).map((error) => ts.formatDiagnostic(error, host));
  return { errors, instantiations: program.getInstantiationCount() };
}
