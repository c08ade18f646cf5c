// How the type of the data follows the steps. Nothing here exists at run time.

/**
 * `Type` itself. Like `NoInfer` it is not inferred from, but it leaves no trace: neither a `NoInfer` that hides a
 * union, nor an alias from this file, which the declarations of a user's library could not name.
 */
export type Opaque<Type> = [Type][Type extends unknown ? 0 : never];

/** The type of the data where none is given: any key may be written, and is read as `unknown`. */
export type Untyped = Opaque<Record<string, unknown>>;

/** What a step needs, and what it makes of the data (`never`: it keeps the type). */
export interface Flow<In, Out> {
  readonly '~flow'?: (data: In) => Out;
}

/** Marks the `Out` of a step that only adds keys, so that a pipe with more than the step needs keeps the rest. */
export type Adds<Added> = Opaque<{ readonly '~adds': Added }>;

/** The `Out` of a step that adds the keys of `Added` to `Data`. */
export type Adding<Data, Added> = Opaque<Assigned<Data, Added> & Adds<Added>>;

/** `Data` with the keys of `Added`. An intersection where it can be: fifty mapped types in a chain are too deep. */
export type Assigned<Data, Added> = [keyof Added] extends [never]
  ? Data
  : [Retyped<Data, Added>] extends [never]
    ? Data & Added
    : { [Key in keyof Data as Exclude<Key, keyof Added>]: Data[Key] } & Added;

/** The keys to which `Added` gives another type than they have. */
type Retyped<Data, Added, Key = keyof Named<Data> & keyof Added> = Key extends keyof Data & keyof Added
  ? [Data[Key], Added[Key]] extends [Added[Key], Data[Key]]
    ? never
    : Key
  : never;

/** Without its index signature, which would seem to hold every key. */
type Named<Data> = string extends keyof Data
  ? { [Key in keyof Data as string extends Key ? never : Key]: 0 }
  : Data;

/** The type of the data after a `Step<In, Out>`. */
export type After<In, Out> = [Out] extends [never]
  ? In
  : Out extends Adds<infer Added>
    ? Assigned<In, Added>
    : Out;

/** Any `Out` that leaves the data a `Data`. */
export type PreservingOut<Data> = NoInfer<Data | Adds<Partial<Data> & object> | Hint>;

/** No step gives this. It is there for the compiler to print beside one that changes the type. */
type Hint = Opaque<{ 'to change the type of the data, use addStep': never }>;

/** The `Out` of a step that runs one of two others. */
export type Either<Data, A, B> = [A | B] extends [never]
  ? never
  : ExplicitOut<Data, A> | ExplicitOut<Data, B>;
type ExplicitOut<Data, Out> = [Out] extends [never] ? Data & Adds<object> : Out;

/** What an untyped pipe takes besides: an interface has no index signature, and so is no `Untyped`. */
export type UntypedInput<In> = string extends keyof In ? (Untyped extends In ? object : never) : never;

/**
 * The `Out` of a pipe, seen as a step. `Self` is marked with what it adds, if that is all it does to the type.
 * Without `Opaque`, a pipe inside an untyped one would take `PreservingOut` for the type of its data.
 */
export type PipeOut<In, Out, Self> = [In, Out] extends [Out, In]
  ? never
  : Self extends Adds<infer Added>
    ? Opaque<Out> & Adds<Added>
    : Opaque<Out>;

/** The mark of a pipe whose `Out` was `Before`, once it has a step whose `Out` is `Next`. */
export type MarkAfter<Before, Next> = [Before | Next] extends [never]
  ? unknown
  : [Before | Next] extends [Adds<unknown>]
    ? Adds<After<After<unknown, Before>, Next>>
    : unknown;

/**
 * The data of a helper that takes several functions or steps: `Data`, from the pipe around it, or else `StepInput`,
 * from its steps. With one type parameter for both, a step that needs little would hide the rest from the others.
 */
export type ResolveInput<Data, StepInput> = unknown extends Data ? StepInput : Data;

/** The `Out` of each of these steps. A plain function has none. */
export type OutOf<Steps> =
  Steps extends Flow<never, infer Out> ? ('~flow' extends keyof Steps ? Out : never) : never;

/** The `Out` of a step that runs one of `Steps`. */
export type OneOf<Data, Steps> = [OutOf<Steps>] extends [never]
  ? never
  : Steps extends unknown
    ? ExplicitOut<Data, OutOf<Steps>>
    : never;

/** The `Out` of a step that runs all of `Steps`. */
export type AllOf<Data, Steps, Added = unknown> = Steps extends readonly [infer First, ...infer Rest]
  ? AllOf<Data, Rest, [OutOf<First>] extends [Adds<unknown>] ? After<Added, OutOf<First>> : Added>
  : unknown extends Added
    ? never
    : Adding<Data, Added>;
