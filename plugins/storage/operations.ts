import { type Call, hasRole, type Operation, requireRole, type Result, TmdError } from '../../core/index.js';
import type { Engine } from './engine.js';
import { describeStream, requireReader } from './reads.js';
import { exportEntries } from './transfer/export.js';
import { importEntries } from './transfer/import.js';

type Handlers = { [Op in Operation]: (engine: Engine, call: Call<Op>) => Promise<Result<Op>> };

/** What storage does for each call from the bus. */
export const OPERATIONS: Handlers = {
  request: ({ requests }, call) => requests.submit(call),
  feed: ({ reads, streams }, { who, stream, args }) => reads.feed(who, streams.get(stream), args),
  get_entry: ({ reads, streams }, { who, stream, args }) => reads.entry(who, streams.get(stream), args.id),
  list_entries: ({ reads, streams }, { who, stream, args }) => reads.entries(who, streams.get(stream), args),
  list_changes: ({ reads, streams }, { who, stream, args }) => reads.changes(who, streams.get(stream), args),
  import: importEntries,
  export: exportEntries,

  async list_streams({ streams }, { who }) {
    const readable = streams.list().filter(({ context }) => hasRole(who, context.access.read));
    return { streams: readable.map((stream) => describeStream(who, stream)) };
  },

  async get_stream({ streams }, { who, stream: name }) {
    const stream = streams.get(name);
    requireReader(who, stream);
    return { stream: describeStream(who, stream) };
  },

  async put_stream({ streams }, { who, stream: name, args }) {
    requireRole(who, 'admin', 'define a stream');
    const { stream, created } = await streams.define(name, args.definition);
    return { stream: describeStream(who, stream), created };
  },

  async remove_stream({ streams, bus }, { who, stream }) {
    requireRole(who, 'admin', 'remove a stream');
    await streams.remove(stream);
    bus.emit({ type: 'removed', stream });
    return { removed: stream };
  },

  async list_months({ streams, months }, { who, stream: name }) {
    const stream = streams.get(name);
    requireReader(who, stream);
    return { months: await months.list(stream) };
  },

  async get_month({ streams, months, endpoint }, { who, stream: name, args }) {
    const stream = streams.get(name);
    requireReader(who, stream);
    if (!/^\d{4}-(?:0[1-9]|1[0-2])$/.test(args.month))
      throw new TmdError('INVALID', 'Write a month as 2027-03.');
    const start_time = stream.context.calendar.parse(args.month, 'month');
    return months.fill(
      stream,
      endpoint.time_element.get_month_of_request({ stream: stream.context, start_time }),
    );
  },
} as Handlers;
