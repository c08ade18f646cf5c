import { deepEqual, equal, ok } from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { always, each, match, parallel, pipe, race, recover, retry, timeout, undoable, when } from 'ducted';
import fc from 'fast-check';
import t from 'tap';
import { withClock } from './fixtures/clock.js';
import {
  checkedBreaker,
  checkedLimit,
  checkedRateLimit,
  checkedSleep,
  checkedWaitFor,
  noting,
  watched,
} from './fixtures/policy-models.js';

const leaf = fc.record({
  type: fc.constant('leaf'),
  ms: fc.nat(4),
  heedsSignal: fc.boolean(),
  ending: fc.constantFrom(...Array(10).fill('done'), 'fail', 'fail', 'fail once', 'stop', 'exit', 'abort'),
});
const flaky = leaf.map((node) => ({ ...node, ending: node.heedsSignal ? 'fail' : 'fail once' }));
const { tree } = fc.letrec((tie) => {
  const node = (types, fields) =>
    fc.record({ type: fc.constantFrom(...types), n: fc.integer({ min: 1, max: 3 }), ...fields });
  const several = node(['pipe', 'pipe', 'parallel', 'each', 'stream', 'race'], {
    steps: fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
  });
  return {
    tree: fc.oneof(
      { maxDepth: 5, depthSize: 'xlarge' },
      fc.oneof(
        { weight: 2, arbitrary: leaf },
        { weight: 2, arbitrary: node(['undoable'], { last: leaf, undo: leaf }) },
        node(['sleep', 'waitFor']),
      ),
      { weight: 2, arbitrary: several },
      {
        weight: 2,
        arbitrary: node(['retry', 'timeout', 'recover', 'when', 'run'], { step: tie('tree') }),
      },
      node(['limit', 'rateLimit', 'rateLimit', 'breaker'], {
        step: tie('tree'),
        by: fc.constantFrom('none', 'sync', 'async'),
      }),
      // Only calls that fail and come again find a circuit open.
      node(['retry'], {
        step: node(['retry'], { step: node(['breaker'], { step: fc.oneof(tie('tree'), flaky) }) }),
      }),
      node(['always'], { step: tie('tree'), cleanup: tie('tree') }),
      node(['undoable'], { step: tie('tree'), last: leaf, undo: leaf }),
    ),
  };
});

/** A timer of the test's own, told apart from those of the helpers. */
const after = (ms, act) =>
  Object.assign(
    setTimeout(() => act(), ms),
    { isOwn: true },
  );

/**
 * The real step for a node. What happens goes to `ctx.story`, which belongs to the run, or else to `world`.
 * `place` tells what encloses the node.
 */
function build(node, world, place) {
  const { type, n } = node;
  const inner = (child, more) => build(child, world, { ...place, ...more });
  const guarded = (child, more) => inner(child, { undoesAlone: place.inBranch, ...more });
  const branches = () => node.steps.map((step) => inner(step, { inBranch: true }));
  const makers = {
    leaf: () => leafFor(node, world, place),
    pipe: () => pipe(...node.steps.map((step) => inner(step))),
    parallel: () => parallel(branches(), { concurrency: n }),
    each: () => eachOf(branches(), n, world, false),
    stream: () => eachOf(branches(), n, world, true),
    retry: () => retry(guarded(node.step), { attempts: 2, delayMs: n - 1 }),
    recover: () => recover(guarded(node.step), (_, ctx) => (n > 1 ? Promise.resolve(ctx) : 0)),
    timeout() {
      const noteDeadline = (_, ctx) => Boolean(ctx.story.deadlines.set(node, world.clock.now + n * 2));
      const step = inner(node.step, { isTimed: true, timeouts: [...place.timeouts, node] });
      return when(noteDeadline, timeout(step, n * 2));
    },
    when: () => when(async () => true, inner(node.step)),
    run() {
      const child = pipe(guarded(node.step));
      return n > 1 ? (ctx) => child.run(ctx) : async (ctx) => await child.run(ctx);
    },
    limit: () => checkedLimit(inner(node.step), node, world),
    rateLimit: () => checkedRateLimit(inner(node.step), node, world),
    breaker: () => checkedBreaker(inner(node.step), node, world),
    sleep: () => checkedSleep(node, world),
    waitFor: checkedWaitFor,
    race() {
      const contenders = node.steps.map((step, lane) => {
        const lanes = [...place.lanes, { node, lane }];
        const onEnd = (story, isDone) =>
          isDone && (place.inCleanUp || !story.exited) && (story.races.get(node).winner ??= lane);
        return watched(
          inner(step, { inBranch: true, undoesAlone: true, isTimed: true, lanes }),
          undefined,
          onEnd,
        );
      });
      return noting(({ story }) => story.races.set(node, {}), race(contenders));
    },
    always() {
      const cleanup = guarded(node.cleanup, { inCleanUp: true, timeouts: [], lanes: [] });
      const made = always(
        guarded(node.step, { within: [...place.within, node] }),
        pipe((ctx) => {
          const { owed, working, aborted } = ctx.story;
          if (!owed.delete(node)) world.faults.push('a clean-up ran twice');
          // Only an abort, a timeout or a race may leave a step behind.
          if (!aborted && [...working].some((work) => work.within.includes(node) && !work.isTimed)) {
            world.faults.push('a clean-up raced a step');
          }
          ctx.done();
        }, cleanup),
      );
      return (ctx) => (ctx.story.owed.add(node), made(ctx));
    },
    undoable() {
      const last = leafFor(node.last, world, place, (ctx, isLate, hasLost) =>
        ctx.story.deeds.push({ node, isLate, hasLost, undoesAlone: place.undoesAlone, doneAt: world.tick() }),
      );
      const undo = (ctx) => {
        const deed = ctx.story.deeds.findLast((deed) => deed.node === node && !deed.undoingAt);
        // After an exit a pipe succeeds without reaching its last step.
        if (!deed) return ctx.done(ctx.story.exited || world.faults.push('something was undone in vain'));
        if (ctx.signal.aborted) world.faults.push('an undo had a fired signal');
        deed.undoingAt = world.tick();
        const end = () => (
          (deed.undoneAt = world.tick()),
          node.undo.ending === 'fail' ? ctx.error() : ctx.done()
        );
        return node.undo.ms ? after(node.undo.ms, end) : end();
      };
      return undoable(node.step ? pipe(pipe(inner(node.step)), last) : last, undo);
    },
  };
  return makers[type]();
}

function leafFor(
  { ms, heedsSignal, ending },
  world,
  { within, inCleanUp, isTimed, timeouts, lanes },
  onSuccess,
) {
  return function leaf(ctx) {
    const { story, signal } = ctx;
    const deadline = Math.min(...timeouts.map((node) => story.deadlines.get(node)));
    const races = lanes.map(({ node, lane }) => [story.races.get(node), lane]);
    const hasLost = () => races.some(([{ winner }, lane]) => (winner ?? lane) !== lane);
    if (hasLost()) world.faults.push('a step started after its race was lost');
    if (story.aborted && !inCleanUp) world.faults.push('a step started after the abort');
    if (story.ends.length) world.faults.push('a step started after the end');
    world.signals.add(signal);
    const work = { within, isTimed };
    story.working.add(work);
    const leave = () => (story.working.delete(work), signal.removeEventListener('abort', giveUp));
    const giveUp = () => (leave(), clearTimeout(timer), ctx.error(signal.reason));
    const end = () => {
      leave();
      if (ending === 'abort') story.abort();
      if (ending === 'fail' || (ending === 'fail once' && !story.failed.has(leaf))) {
        story.failed.add(leaf);
        return ctx.error('failed');
      }
      // An abort, a timeout or a lost race abandons the step, unless a clean-up lies between. A timeout's timer is
      // older than the step's, so it wins a tie.
      const isLate =
        Boolean(story.aborted && !inCleanUp) || hasLost() || (ms > 0 && world.clock.now >= deadline);
      onSuccess?.(ctx, isLate, hasLost);
      if (isLate || (ending !== 'stop' && ending !== 'exit')) return ctx.done();
      // A step that exits wins its races. One that an exit cuts short wins none.
      if (ending === 'exit' && (inCleanUp || !story.exited))
        for (const [state, lane] of races) state.winner ??= lane;
      story.exited ||= ending === 'exit';
      return ctx[ending]();
    };
    const timer = ms ? after(ms, end) : undefined;
    if (!ms) end();
    else if (heedsSignal) signal.addEventListener('abort', giveUp);
  };
}

/** An `each` whose every item takes another of `steps`. */
function eachOf(steps, concurrency, world, isAsync) {
  function* places() {
    world.openSources++;
    try {
      yield* steps.keys();
    } finally {
      world.openSources--;
    }
  }
  async function* slowPlaces() {
    for (const place of places()) yield await new Promise((resolve) => after(1, () => resolve(place)));
  }
  const pick = match((place) => place, Object.fromEntries(steps.entries()));
  return each(isAsync ? slowPlaces : places, pick, { concurrency });
}

function check({ ends, owed, deeds, run, received }) {
  deepEqual(received, [...received.keys()], 'messages are used once, in order, and none is lost');
  equal(ends.length, 1, 'the run ends once');
  equal(owed.size, 0, 'every clean-up runs');
  for (const deed of deeds) {
    if (run.status === 'failed' || deed.isLate || deed.hasLost())
      ok(deed.undoneAt, 'what was done is undone');
  }
  const inTurn = deeds.filter(
    (deed) => deed.undoneAt && !deeds.some((o) => o.node === deed.node && o.isLate),
  );
  for (const older of inTurn) {
    ok(older.undoneAt < ends[0], 'undo comes before the end');
    // A retry, say, in one branch undoes its own part while the other branches go on.
    if (older.undoesAlone) continue;
    for (const { doneAt, undoneAt } of inTurn) {
      if (doneAt > older.doneAt && doneAt < older.undoingAt) ok(undoneAt < older.undoingAt, 'newest first');
    }
  }
}

/** Makes both clocks follow the test's, and marks a timer that keeps no process alive. Gives what undoes that. */
function followClock(clock) {
  const [{ now }, { setTimeout }] = [Date, globalThis];
  Date.now = performance.now = () => clock.now;
  globalThis.setTimeout = (...args) =>
    Object.assign(setTimeout(...args), {
      unref() {
        this.isIdle = true;
      },
    });
  return () => {
    Date.now = now;
    delete performance.now;
  };
}

/** Sends a message every 3 ms, until the run has ended or is plainly stuck. */
function sendNotes(run, count = 0) {
  if (run.send('note', count) && count < 500) after(3, () => sendNotes(run, count + 1));
}

async function play(root, abortTimes, isWatched, clock, seen) {
  let ticks = 0;
  const world = {
    clock,
    seen,
    admitted: 0,
    faults: [],
    signals: new Set(),
    openSources: 0,
    tick: () => ++ticks,
  };
  const steps = pipe(
    (ctx) => ((ctx.story = ctx.data), ctx.done()),
    build(root, world, { within: [], timeouts: [], lanes: [] }),
  );
  let openSteps = 0;
  if (isWatched) steps.on('ducted:step:start', () => openSteps++).on('ducted:step:end', () => openSteps--);
  let running = abortTimes.length;
  const stories = abortTimes.map((abortAt, place) => {
    const controller = new AbortController();
    world.signals.add(controller.signal);
    const story = {
      key: place % 2,
      received: [],
      races: new Map(),
      ends: [],
      deeds: [],
      owed: new Set(),
      working: new Set(),
      failed: new Set(),
      deadlines: new Map(),
    };
    story.abort = () => ((story.aborted = true), controller.abort());
    if (abortAt !== null) after(abortAt, story.abort);
    const onEnd = () => {
      story.ends.push(world.tick());
      if (!--running && [...clock.timers].some((timer) => !timer.isOwn && !timer.isIdle))
        world.faults.push('a timer was left');
    };
    story.run = steps.run(story, {
      signal: controller.signal,
      on: { 'ducted:error'() {}, 'ducted:end': onEnd },
    });
    if (JSON.stringify(root).includes('waitFor')) sendNotes(story.run);
    return story;
  });
  await clock.drain();
  equal(world.faults.join(), '');
  stories.forEach(check);
  equal(world.admitted, 0, 'a breaker refuses no call that it should let through');
  equal(openSteps, 0, 'every step that started has ended');
  equal(world.openSources, 0, 'every source is closed');
  for (const signal of world.signals)
    equal(getEventListeners(signal, 'abort').length, 0, 'no listener is left');
  return stories;
}

t.test(
  'random nestings of helpers, under failures and aborts, end once and leave nothing behind',
  async (t) => {
    const abortTimes = fc.array(fc.option(fc.nat(12), { freq: 2 }), { minLength: 1, maxLength: 3 });
    const seen = { done: 0, failed: 0, undone: 0, late: 0, lost: 0, received: 0, paced: 0, refused: 0 };
    const property = fc.asyncProperty(tree, abortTimes, fc.boolean(), async (...given) => {
      const stories = await withClock((clock) => {
        const restore = followClock(clock);
        return play(...given, clock, seen).finally(restore);
      });
      for (const { run, deeds, received } of stories) {
        seen.received += received.length;
        seen.lost += deeds.filter((deed) => deed.hasLost()).length;
        seen[run.status]++;
        for (const deed of deeds) if (deed.undoneAt) seen[deed.isLate ? 'late' : 'undone']++;
      }
    });
    await fc.assert(property, { seed: 2015, numRuns: 2000 });
    for (const [what, count] of Object.entries(seen)) t.ok(count > 100, `${what}: ${count}`);
  },
);
