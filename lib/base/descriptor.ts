// What observers may know of things that are not pipes, without importing the layers that make them.

/** Marks what a helper, `etl()` or `workflow()` made, and holds its `Descriptor`. */
export const DESCRIPTOR: unique symbol = Symbol.for('ducted.shape');

/** On a target that is not itself the emitter of its runs' events: the emitter that is. */
export const RUN_EMITTER: unique symbol = Symbol.for('ducted.runs');

export type Descriptor = HelperDescriptor | JobDescriptor | WorkflowDescriptor;

/** A step helper, or a component such as `branch`: its name, and the steps or components inside it by label. */
export interface HelperDescriptor {
  readonly helper: string;
  readonly inside: Readonly<Record<string, unknown>>;
}

export interface JobDescriptor {
  readonly stages: readonly { readonly name: string; readonly component: unknown }[];
  readonly onReject: unknown;
}

export interface WorkflowDescriptor {
  readonly initialState: string;
  readonly errorState: string;
  /** Those of one state are in the order in which they are tried. `conditions` holds the functions' names. */
  readonly transitions: readonly {
    readonly from: string;
    readonly to: string | undefined;
    readonly handler: unknown;
    readonly conditions: readonly string[];
  }[];
}
