// What the command may do to a job beyond its public methods. The keys are shared by all installed copies.

/** The method that adds a stage in front of a job's first. */
export const PREPEND_STAGE: unique symbol = Symbol.for('ducted.prependStage');

/** The method that sets a config for every later `run()`, between the job's own and that of the call. */
export const SET_RUN_CONFIG: unique symbol = Symbol.for('ducted.setRunConfig');
