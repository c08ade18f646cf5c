export { cron, type CronOptions } from './cron.js';
export type { HttpOptions } from './endpoint.js';
export { every } from './every.js';
export { httpHandler, type HttpHandler } from './http-handler.js';
export { listen, type ListenOptions, type Server } from './listen.js';
export type { Trigger } from './runs.js';
export type { ScheduleOptions } from './schedule.js';
export type { ScheduledDoc } from './slots.js';
export type { Target } from './target.js';
