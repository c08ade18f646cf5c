import { createRequire } from 'node:module';
import { DuctedError } from '../base/errors.js';

/**
 * Loads an optional peer dependency, or says what to install. It is synchronous because a module with a
 * top-level await could not be loaded by `require()`.
 */
export function requirePeer<Module>(name: string, neededFor: string): Module {
  // In a CommonJS bundle, `import.meta` is empty.
  const require = createRequire(import.meta.url ?? __filename);
  try {
    // Resolved apart from loading, so that a package that is there but broken keeps its own error.
    require.resolve(name);
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw cause;
    const message = `${neededFor} needs the package ${name}, which is not installed. Run: npm install ${installable(name)}`;
    throw new DuctedError('MISSING_PEER', message, { cause });
  }
  return require(name) as Module;
}

function installable(name: string): string {
  const crashes = name === 'better-sqlite3' && process.versions.node.startsWith('20.');
  return crashes ? 'better-sqlite3@12 (version 13 crashes on Node 20)' : name;
}
