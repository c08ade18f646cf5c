import type { Emitter } from '../core/emitter.js';
import { assertArgument } from '../base/checks.js';
import { DuctedError, describeValue } from '../base/errors.js';
import { checkComponent, defaultStageName } from './adapters/index.js';
import type { Config } from './context.js';

/** What a job is made of. Each edit makes a new array of stages, so a run under way keeps the one that it began with. */
export class JobDefinition {
  stages: readonly { name: string; component: unknown }[] = [];
  onReject: unknown = undefined;
  /** Lies between the job's config and that of a call of `run()`. */
  runConfig: Config | undefined = undefined;
  readonly testEdits: ((job: never) => unknown)[] = [];

  constructor(
    readonly config: Config,
    readonly listeners: Emitter,
  ) {
    // Vue wraps no sealed object, so the components, which may have private fields, stay as they are.
    Object.seal(this);
  }

  append(component: unknown, name: string | undefined): void {
    const { stages } = this;
    checkComponent(`use(): component #${stages.length + 1}`, component);
    const isName = name === undefined || (typeof name === 'string' && name);
    assertArgument(isName, 'use(): the name', 'a string that is not empty', name);
    this.stages = [...stages, { name: name ?? defaultStageName(component, stages.length), component }];
  }

  prepend(name: string, component: unknown): void {
    this.stages = [{ name, component }, ...this.stages];
  }

  replace(name: string, component: unknown): void {
    checkComponent('replace(): the component', component);
    this.stages = this.stages.with(this.indexOf('replace', name), { name, component });
  }

  remove(name: string): void {
    this.stages = this.stages.toSpliced(this.indexOf('remove', name), 1);
  }

  private indexOf(method: string, name: string): number {
    const names = this.stages.map((stage) => stage.name);
    const index = names.indexOf(name);
    if (index >= 0 && index === names.lastIndexOf(name)) return index;
    const [code, problem] =
      index < 0
        ? ['UNKNOWN_STEP', 'no stage has that name']
        : ['AMBIGUOUS_STEP', 'several stages have that name; tell them apart with use(component, name)'];
    throw new DuctedError(
      code,
      `${method}(${describeValue(name)}): ${problem}. This job has: ${names.join(', ') || 'none'}.`,
    );
  }
}
