// Every library, in the form that its own manual gives for each style of step.
//   steps: for each style, the source of a step that adds N to data.sum; later(fn) calls fn back
//   scope: other names that those sources use
//   build(steps, style): gives run(data, callback)
//   runner(built): gives run, where build gives something else
//   givesPromise: run(data) gives something to await, and takes no callback
import * as Effect from 'effect/Effect';
import fastseries from 'fastseries';
import compose from 'koa-compose';
import neoAsync from 'neo-async';
import pPipe from 'p-pipe';
import { AsyncSeriesHook } from 'tapable';
import { trough } from 'trough';
import { pipe } from '../../dist/index.js';

const withCallback = {
  sync: '(data, next) => { data.sum += N; next(); }',
  callback: '(data, next) => { data.sum += N; later(next); }',
};
const asAsync = 'async (data) => { data.sum += N; }';
const asyncByCallback = `((step) => (data, next) => { step(data).then(next, next); })(${asAsync})`;
const series = fastseries({ results: false });

export const runners = {
  ducted: {
    steps: {
      sync: '(ctx) => { ctx.data.sum += N; ctx.done(); }',
      callback: '(ctx) => { ctx.data.sum += N; later(ctx.done); }',
      async: 'async (ctx) => { ctx.data.sum += N; }',
    },
    build: (steps) => pipe(...steps),
    runner: (built) => (data) => built.run(data),
    givesPromise: true,
  },
  'hand-written loop': {
    steps: { ...withCallback, async: asAsync },
    build(steps, style) {
      if (style === 'async') {
        return async (data, callback) => {
          for (let i = 0; i < steps.length; i++) await steps[i](data);
          callback();
        };
      }
      return (data, callback) => {
        let i = 0;
        const next = () => (i < steps.length ? steps[i++](data, next) : callback());
        next();
      };
    },
  },
  tapable: {
    steps: { ...withCallback, async: asAsync },
    build(steps, style) {
      const hook = new AsyncSeriesHook(['data']);
      for (const step of steps) hook[style === 'async' ? 'tapPromise' : 'tapAsync']('step', step);
      return (data, callback) => hook.callAsync(data, callback);
    },
  },
  fastseries: {
    steps: { ...withCallback, async: asyncByCallback },
    build: (steps) => (data, callback) => series(null, steps, data, callback),
  },
  'neo-async': {
    steps: { ...withCallback, async: asyncByCallback },
    build: (steps) => (data, callback) =>
      neoAsync.eachSeries(steps, (step, next) => step(data, next), callback),
  },
  trough: {
    steps: { ...withCallback, async: asAsync },
    build(steps) {
      const pipeline = trough();
      for (const step of steps) pipeline.use(step);
      return (data, callback) => pipeline.run(data, callback);
    },
  },
  'koa-compose': {
    steps: {
      sync: '(data, next) => { data.sum += N; return next(); }',
      callback: '(data, next) => { data.sum += N; return new Promise((go) => later(go)).then(next); }',
      async: 'async (data, next) => { data.sum += N; await next(); }',
    },
    build: compose,
    runner: (built) => (data) => built(data),
    givesPromise: true,
  },
  'p-pipe': {
    steps: {
      sync: '(data) => { data.sum += N; return data; }',
      callback: '(data) => { data.sum += N; return new Promise((go) => later(() => go(data))); }',
      async: 'async (data) => { data.sum += N; return data; }',
    },
    build: (steps) => pPipe(...steps),
    runner: (built) => (data) => built(data),
    givesPromise: true,
  },
  effect: {
    steps: {
      sync: '(data) => Effect.sync(() => { data.sum += N; return data; })',
      callback:
        '(data) => Effect.callback((resume) => { data.sum += N; later(() => resume(Effect.succeed(data))); })',
      async: '(data) => Effect.promise(async () => { data.sum += N; return data; })',
    },
    scope: { Effect },
    build: (steps) => (data) =>
      steps.reduce((effect, step) => Effect.flatMap(effect, step), Effect.succeed(data)),
    runner: (built) => (data, onExit) => Effect.runCallback(built(data), { onExit }),
  },
};
