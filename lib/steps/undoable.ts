import type { Call } from '../core/model.js';
import type { Frame } from '../core/frame.js';
import type { After, ResolveInput, Opaque, Untyped } from '../core/inference.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import type { Step, StepFunction } from '../core/step.js';
import { CLEAN_UP, warnIfFailed } from './always.js';
import { frameFor, helper, WRAPPED } from './helper.js';

/** Once `step` has succeeded, a later failure runs `undo` on the data that `step` left. The newest is undone first. */
export function undoable<Data = unknown, Out = never, StepInput = Untyped>(
  step: Step<ResolveInput<NoInfer<Data>, StepInput>, Out>,
  undo: Step<NoInfer<After<ResolveInput<Data, StepInput>, Out>>, unknown>,
): StepFunction<ResolveInput<Data, StepInput>, Opaque<Out>> {
  return helper('undoable', { step, undo }, (call) => {
    const owner = call.$$frame;
    const debt = (): Debt => ({ undo, data: call.data, order: ++ledgerOf(owner.root).lastOrder });
    let succeeded = false;
    const frame = frameFor(call, step, WRAPPED, () => {
      // After ctx.exit() nearby, the frame ends well without having started its step.
      succeeded ||= !frame.failure && frame.place >= 0;
      if (succeeded) owe(owner, [debt()]);
      passOn(frame);
    });
    ledgerOf(frame).onLateSuccess = () => {
      if (succeeded) return;
      succeeded = true;
      // Until the frame has ended, as when it waits for clean-up, the debt can still take its place in the order.
      if (frame.ended) pay(owner, debt());
    };
    owner.root.rare.onLateSuccess = undoLate;
    frame.start();
  });
}

interface Debt {
  readonly undo: unknown;
  readonly data: unknown;
  readonly order: number;
}

interface Ledger {
  /** What the frame must undo if it fails. */
  debts: Debt[];
  sorted?: boolean;
  /** On a root: counts the debts of its run. */
  lastOrder: number;
  /** On the frame of an undoable step: its abandoned work has succeeded. */
  onLateSuccess?: () => void;
}

function ledgerOf(frame: Frame): Ledger {
  return (frame.rare.undoing ??= { debts: [], lastOrder: 0 }) as Ledger;
}

/** Whether the run of this root frame has left steps that a failure would have undone. */
export function hasDebts(root: Frame): boolean {
  return !!(root.extra?.undoing as Ledger | undefined)?.debts.length;
}

function owe(frame: Frame, more: Debt[]): void {
  const ledger = ledgerOf(frame);
  if (ledger.debts.length) for (const debt of more) ledger.debts.push(debt);
  else ledger.debts = more;
  frame.rare.beforeEnd = unwind;
}

/** A frame that failed undoes one step each time it is asked. Any other hands its debts to its parent. */
function unwind(frame: Frame): boolean {
  const ledger = ledgerOf(frame);
  if (!frame.failure || isInBranch(frame)) {
    if (frame !== frame.root) owe(frame.up!, ledger.debts);
    return false;
  }
  // Branches hand theirs in out of order.
  if (!ledger.sorted) ledger.debts.sort((a, b) => a.order - b.order);
  ledger.sorted = true;
  const debt = ledger.debts.pop();
  if (debt) pay(frame, debt);
  return !!debt;
}

/** Undoing there would race the other branches, so it is left until they have all ended. */
function isInBranch(frame: Frame): boolean {
  while (!(frame.kind & (Kind.Guard | Kind.Fork))) frame = frame.up!;
  return !(frame.kind & Kind.Guard);
}

function pay(frame: Frame, { undo, data }: Debt): void {
  frameFor(frame.whole(), undo, CLEAN_UP | Kind.Undo, warnIfFailed)
    .hold(data)
    .start();
}

/** Abandoned work was done after all. Undoes each undoable step that it would have completed. */
function undoLate(late: Call): void {
  for (let call: Call | undefined = late; call; call = call.$$frame.parent) {
    const frame = call.$$frame;
    if (frame.place !== call.$$place || frame.hasMore() || frame.kind & (Kind.Fork | Kind.Shielded)) return;
    ledgerOf(frame).onLateSuccess?.();
  }
}
