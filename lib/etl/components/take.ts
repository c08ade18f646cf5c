import { assertArgument } from '../../base/checks.js';
import { builtIn, type BuiltIn } from '../component.js';

/**
 * A component that passes on the first `n` records, and then stops the stages before it. The run succeeds. Those stages
 * may have read ahead of the last record taken.
 *
 * @throws `BAD_ARGUMENT` unless `n` is a whole number from 0 up, or `Infinity`.
 * @example
 * await etl().use(readCsv('huge.csv')).use(take(10)).collect();
 */
export function take(n: number): BuiltIn<unknown> {
  assertArgument(
    n === Infinity || (Number.isInteger(n) && n >= 0),
    'take(): n',
    'a whole number from 0 up',
    n,
  );
  return builtIn('take', (stage) => {
    let left = n;
    return {
      open: () => left || stage.stop(),
      async write(records) {
        const taken = records.slice(0, left);
        stage.in -= records.length - taken.length;
        left -= taken.length;
        await stage.emit(taken);
        if (!left) stage.stop();
      },
    };
  });
}
