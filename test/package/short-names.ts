// The build renames some properties in the engine alone. If other code shared one, it would look for it in vain.
import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import t from 'tap';
import ts from 'typescript';
import { journalModules, modules } from '../../.build/engine.js';
import { shortNames } from '../../.build/short-names.js';
import { root } from '../support/packed.js';

const lib = join(root, 'lib');
const PROBE = join(lib, 'etl/probe.ts');
const probe = `import type { Frame, Halt } from '../core/model.js';
  export const read = (frame: Frame) => frame.parentFrame;
  export const taken = ({ lastChild }: Frame) => lastChild;
  export const given: Halt = { abandon: true };
  export class Own implements Pick<Frame, 'resume'> { resume() {} }
  export const unrelated = { root: '/' }.root;`;

const files = readdirSync(lib, { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => join(lib, name));
const options = {
  strict: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  types: ['node'],
};
const host = ts.createCompilerHost(options);
host.readFile = (path) => (path === PROBE ? probe : ts.sys.readFile(path));
const program = ts.createProgram([...files, PROBE], options, host);
const checker = program.getTypeChecker();

const stemOf = (node) =>
  relative(lib, node.getSourceFile().fileName).replace(/(\.node|\.browser|\.page)?\.ts$/, '');
const isInEngine = (node) => modules.has(stemOf(node)) || journalModules.has(stemOf(node));
/** Users see `Pipe`, the types of core/types.ts, and the options of the helpers. */
const isPrivate = (declaration) =>
  isInEngine(declaration) &&
  !['core/types', 'core/pipe'].includes(stemOf(declaration)) &&
  !String(declaration.parent.name?.text).endsWith('Options');

/** The types that `name` is a property of, if it stands for a property. */
function ownersOf(name) {
  const { parent } = name;
  if (ts.isPropertyAccessExpression(parent) && parent.name === name)
    return [checker.getTypeAtLocation(parent.expression)];
  if (ts.isBindingElement(parent) && (parent.propertyName ?? parent.name) === name)
    return ts.isObjectBindingPattern(parent.parent) ? [checker.getTypeAtLocation(parent.parent)] : [];
  if (parent.name !== name) return [];
  if (ts.isObjectLiteralExpression(parent.parent))
    return [checker.getContextualType(parent.parent) ?? checker.getTypeAtLocation(parent.parent)];
  const bases = parent.parent?.heritageClauses?.flatMap(({ types }) => types) ?? [];
  return bases.map((base) => checker.getTypeAtLocation(base));
}

const used = new Set();

function* faultsIn(node) {
  if ((ts.isIdentifier(node) || ts.isStringLiteral(node)) && Object.hasOwn(shortNames, node.text)) {
    const declarations = ownersOf(node)
      .flatMap((type) => (type.isUnion() ? type.types : [type]))
      .flatMap((type) => type.getProperty(node.text)?.declarations ?? []);
    // A quoted key is not renamed.
    const isQuotedKey =
      ts.isStringLiteral(node) &&
      (node.parent.argumentExpression === node ||
        node.parent.operatorToken?.kind === ts.SyntaxKind.InKeyword);
    const isFault = isInEngine(node)
      ? isQuotedKey || !declarations.every(isPrivate)
      : declarations.some(isInEngine);
    if (isFault) yield `${node.text} in ${stemOf(node)}`;
    if (isInEngine(node)) used.add(node.text);
  }
  for (const child of node.getChildren()) yield* faultsIn(child);
}

const faultsOf = (file) => [...faultsIn(program.getSourceFile(file))];

t.strictSame(files.flatMap(faultsOf), [], 'no property with a short name is seen outside the engine');
t.strictSame(
  Object.keys(shortNames).filter((name) => !used.has(name)),
  [],
  'the engine has every property of the list',
);
t.strictSame(
  faultsOf(PROBE),
  ['parentFrame', 'lastChild', 'abandon', 'resume'].map((name) => `${name} in etl/probe`),
  'the check finds each way to share a property, and passes over namesakes',
);
