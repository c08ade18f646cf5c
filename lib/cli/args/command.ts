import { parseArgs } from 'node:util';
import { DuctedError, describeValue } from '../../base/errors.js';

/** Defines a command, and gives its `run` the types of its options. */
export function command<const Own extends Options>(definition: Command<Own>): Command {
  return definition as Command;
}

/** One command: what `--help` says of it, what it takes, and what it does. */
export interface Command<Own extends Options = Options> {
  readonly name: string;
  /** Its arguments, as help shows them. Those in brackets may be left out. */
  readonly args: readonly string[];
  readonly summary: string;
  readonly details?: readonly string[];
  readonly options: Own;
  run(args: [string, ...string[]], flags: Flags<Own>): Promise<void>;
}

export interface Option {
  readonly help: string;
  /** What help calls its value, or the values that it may have. Without this it is a switch. */
  readonly value?: string | readonly string[];
  readonly multiple?: true;
}

type Options = Readonly<Record<string, Option>>;

/** The options as they were given. */
export type Flags<Own extends Options> = {
  readonly [Name in keyof Own]?: Own[Name] extends { multiple: true }
    ? string[]
    : Own[Name] extends { value: readonly (infer Choice)[] }
      ? Choice
      : Own[Name] extends { value: string }
        ? string
        : boolean;
};

/** The command's arguments and options, or nothing if help was asked for. */
export function parse(
  { name, args, options }: Command,
  argv: string[],
): { args: [string, ...string[]]; flags: Flags<Options> } | undefined {
  const types = Object.entries(options).map(
    ([key, { value, multiple = false }]) => [key, { type: value ? 'string' : 'boolean', multiple }] as const,
  );
  // Parse leniently, so that each mistake gets a message which says what this command does take.
  const { values, positionals, tokens } = parseArgs({
    args: argv,
    options: { ...Object.fromEntries(types), help: { type: 'boolean', short: 'h' } },
    strict: false,
    tokens: true,
  });
  if (values.help) return;
  for (const token of tokens) if (token.kind === 'option') checkOption(name, options, token);

  const missing = args.slice(positionals.length).filter((arg) => !arg.startsWith('['));
  const usage = `Usage: ducted ${name} ${args.join(' ')}`;
  if (missing.length) throw usageError(`${name} needs ${missing.join(' and ')}. ${usage}`);
  if (positionals.length > args.length)
    throw usageError(`${describeValue(positionals[args.length])} is one argument too many. ${usage}`);
  if (positionals.includes('')) throw usageError(`${args[positionals.indexOf('')]} is empty. ${usage}`);
  return { args: positionals as [string], flags: values as Flags<Options> };
}

function checkOption(
  command: string,
  options: Options,
  {
    name,
    rawName,
    value,
    inlineValue,
  }: { name: string; rawName: string; value?: string; inlineValue?: boolean },
): void {
  if (!Object.hasOwn(options, name)) {
    const known = [...Object.keys(options), 'help'].map((key) => `--${key}`);
    throw usageError(`${command} has no option ${rawName}. It has: ${known.join(', ')}.`);
  }
  const expected = options[name]!.value;
  if (!expected) {
    if (value !== undefined) throw usageError(`${rawName} takes no value.`);
  } else if (!value || (!inlineValue && value.startsWith('--'))) {
    throw usageError(`${rawName} needs a value: ${[expected].flat().join(', ')}.`);
  } else if (typeof expected !== 'string' && !expected.includes(value)) {
    throw usageError(`${rawName} must be one of ${expected.join(', ')}, but it is ${describeValue(value)}.`);
  }
}

/** An error that ends the command with the exit code 2. */
export function usageError(message: string): DuctedError {
  return new DuctedError('WRONG_USE', message);
}

export function isUsageError(error: Error): boolean {
  return error instanceof DuctedError && error.code === 'WRONG_USE';
}
