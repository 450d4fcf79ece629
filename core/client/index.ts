/** The package's `./client` entry, for browsers and Node. Whatever is exported here is kept for good. */

export { connect, type Client, type Topic } from './client.js';
export type { Stream } from './stream.js';
export type * from './types.js';
export { TmdError, type ErrorCode } from '../errors.js';
export type * from '../model.js';
