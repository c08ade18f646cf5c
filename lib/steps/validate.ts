import { assertArgument } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import type { Opaque } from '../core/inference.js';
import { formatPath } from '../core/path.js';
import type { StepFunction } from '../core/types.js';
import { defineDataStep, replaceData } from './data-step.js';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict<Out> =
  { readonly value: Out; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** The part of Standard Schema, version 1, that `validate` uses. */
interface Schema<Out> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<unknown> | Promise<Verdict<unknown>>;
    readonly types?: { readonly output: Out } | undefined;
  };
}

/**
 * Checks the data with any Standard Schema, such as zod's or valibot's. The parsed value becomes the data. Bad data
 * fails the step with `INVALID`, whose `cause` holds the schema's issues. **For later steps to know the schema's type,
 * chain `addStep`:** the steps of `pipe(a, b)` share one type.
 *
 * @example
 * pipe().addStep(validate(z.object({ email: z.email() }))).addStep(map(({ email }) => email))
 */
export function validate<Out, In = unknown>(schema: Schema<Out>): StepFunction<In, Opaque<Out>> {
  assertArgument(schema?.['~standard'], 'validate(): the argument', 'a Standard Schema', schema);
  return defineDataStep(
    'validate',
    (data) => schema['~standard'].validate(data),
    (verdict, call) => {
      if (!verdict.issues) return replaceData(verdict.value, call);
      const problems = verdict.issues.map(({ path = [], message }) => {
        const keys = path.map((part) => String(typeof part === 'object' ? part.key : part));
        return `${keys.join('.') || 'data'}: ${message}`;
      });
      const message = `Invalid data in ${formatPath(call)}. ${problems.join('; ')}`;
      throw new DuctedError('INVALID', message, { cause: verdict.issues });
    },
  );
}
