// How a layer that stores work, such as a workflow, takes part in undoing, without knowing frames.
import { DESCRIPTOR } from '../base/descriptor.js';
import { FrameFlags, type Call, type Frame } from '../core/model.js';
import { isPipe, type AnyStep, type HelperDescriptor } from '../core/step.js';
import { pushCompensations, stackOf, type Compensation, type UndoSupervisor } from './compensation.js';
import { dataForUndo } from './undo-data.js';

export type { Compensation, UndoSupervisor };

/** Puts the undoing in the run of `call` under `supervisor`. */
export function superviseUndoing<Effect>(call: Call, supervisor: UndoSupervisor<Effect>): void {
  stackOf(call.$$frame.root).supervisor = supervisor as UndoSupervisor;
  numberBranches(call);
}

/** Has the branches and items in the run of `call` note their numbers, by which an address tells them apart. */
export function numberBranches(call: Call): void {
  call.$$frame.root.ensureExtras().isStored = true;
}

/** The effect of the nearest `undoable` whose step or undo the call is a part of. */
export function effectAround<Effect>(call: Call): { effect: Effect; isUndo: boolean } | undefined {
  for (let frame: Frame | undefined = call.$$frame; frame; frame = frame.parentFrame) {
    const effect = frame.extras?.compensations && stackOf(frame).effect;
    if (effect) return { effect: effect as Effect, isUndo: !!(frame.flags & FrameFlags.Undo) };
  }
}

/** What a failure of the call would have to undo, oldest first. */
export function compensationsOf<Effect>({ $$frame: frame }: Call): Compensation<Effect>[] {
  const entries = frame.extras?.compensations ? stackOf(frame).entries : [];
  return entries.toSorted((a, b) => a.order - b.order) as Compensation<Effect>[];
}

/** Has a failure of the call run `undo`, as if the call were that of an `undoable`. */
export function addCompensation(call: Call, undo: AnyStep, data: unknown, effect: unknown): Compensation {
  const frame = call.$$frame;
  const compensation = { undo, data, writes: undefined, effect, order: ++stackOf(frame.root).lastOrder };
  pushCompensations(frame, [compensation]);
  return compensation;
}

/** The data that the undo would get now. */
export const undoDataOf = ({ data, writes }: Compensation): unknown => dataForUndo(data, writes)[0];

/** Tells the call from all others of its run that are under way, in the same way in every run. */
export function addressOf(subject: Call): string {
  const segments = [];
  for (let call: Call | undefined = subject; call; call = call.$$frame.parentCall) {
    const { steps, flags, extras } = call.$$frame;
    if (call.$$index >= (flags & FrameFlags.Hidden ? 1 : 0))
      segments.push(steps[call.$$index]!.name || call.$$index + 1);
    if (extras?.slot !== undefined) segments.push(`[${extras.slot}]`);
  }
  return segments.reverse().join('/');
}

/**
 * The undos inside these steps, each under a label by which a later version of the program finds it again: the names of
 * the step and the undo, and where several have those, its order among them and their number.
 */
export function undosIn(...roots: unknown[]): Map<string, AnyStep> {
  const byNames = new Map<string, Set<AnyStep>>();
  const seen = new Set<unknown>();
  const pending = roots.map((step) => ({ step, outerName: '' })).reverse();
  for (let next = pending.pop(); next; next = pending.pop()) {
    const step = next.step as AnyStep & { [DESCRIPTOR]?: Partial<HelperDescriptor> };
    if (seen.has(step)) continue;
    seen.add(step);
    const name = step.name || next.outerName;
    const { helper, inside = {} } = step[DESCRIPTOR] ?? {};
    if (helper === 'undoable') {
      const undo = inside.undo as AnyStep;
      const names = `${name} > ${undo.name || 'undo'}`;
      byNames.set(names, (byNames.get(names) ?? new Set()).add(undo));
    }
    const children = isPipe(step) ? step.steps : Object.values(inside);
    for (const child of children.toReversed()) pending.push({ step: child, outerName: name });
  }
  return new Map(
    [...byNames].flatMap(([names, undos]) =>
      [...undos].map((undo, index) => [
        undos.size > 1 ? `${names} (${index + 1} of ${undos.size})` : names,
        undo,
      ]),
    ),
  );
}
