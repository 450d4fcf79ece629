/** All that a plugin may use, built in or not. Whatever is exported here is kept for good. */

export { createServer, fastifyTmd, type Server, type ServerOptions } from './server.js';
export type { Config, StreamConfig } from './config/resolve.js';
export { testAgenda, type AgendaBench } from './testing.js';
export { VERSION } from './version.js';

export { definePlugin, type ConfigOf, type Plugin, type PluginContext } from './plugin.js';
export {
  defineAgenda,
  SafeStorageAgendaInterface,
  type AgendaClass,
  type AgendaKind,
  type AgendaResult,
} from './agenda.js';
export { StartError, TmdError, type ErrorBody, type ErrorCode } from './errors.js';
export * from './protocol.js';

export type * from './model.js';
export type * from './contracts/agenda.js';
export type * from './contracts/archive.js';
export type * from './contracts/bus.js';
export type * from './contracts/filter.js';
export type * from './contracts/metrics.js';
export type * from './contracts/months.js';
export type * from './contracts/operations.js';
export type * from './contracts/publisher.js';
export type * from './contracts/relay.js';
export type * from './contracts/services.js';
export type * from './contracts/session.js';
export type * from './contracts/store.js';

export { changeFor, hasRole, isInsider, requireRole, ROLES, type FeedChange } from './access.js';
export { firstWhere } from './bisect.js';
export { Bodies, type BodyMessage } from './bodies.js';
export { OFFERED } from './contracts/operations.js';
export { missingPeer } from './config/modules.js';
export { readSlot } from './config/slots.js';
export { readStream } from './config/streams.js';
export { withDeadline } from './deadline.js';
export { toEventDays } from './event-days.js';
export { replaceFile, textBody } from './files.js';
export { bodyOf, credentialsOf } from './http.js';
export { fromCsvCell, toCsvCell } from './input/cells.js';
export { readLines } from './input/lines.js';
export { INPUT_OPTIONS, type BadLine, type InputOptions } from './input/options.js';
export { readTable } from './input/table.js';
export { ImportTally } from './input/tally.js';
export { readExactTime, readTime, type ExactTime } from './input/time.js';
export { JsonStream } from './json-stream.js';
export { matchStream, trackingId } from './names.js';
export { PUBLISHER_OPTIONS } from './publisher-options.js';
export { readQuery } from './query.js';
export { refusalOf } from './refusal.js';
export { validate } from './schema.js';
export { isSameSecret } from './secrets.js';
export { shardOf, SHARDS } from './shards.js';
export { isLoopback } from './site-guard.js';
export { keptSecret } from './data-folder.js';
export { openDatabase } from './sqlite.js';
export { Calendar } from './time/calendar.js';
export { durationMs } from './time/duration.js';
export { Recurrence } from './time/recurrence.js';
export { TlsFiles } from './tls.js';
