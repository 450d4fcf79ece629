import {
  type Call,
  DATA_EVENT_CHANGE_TOPIC,
  hasRole,
  type Operations,
  requireRole,
  type Result,
  TmdError,
} from '../../core/index.js';
import { describeRoutes, runRoute } from './agenda-routes.js';
import type { Engine } from './engine.js';
import { indexChanges, indexEntries, indexMonth } from './index-feed.js';
import { readMonth } from './month-views.js';
import { Plans } from './plans.js';
import { describeStream, requireReader } from './reads.js';
import { listRefusals } from './refusals.js';
import { previewMonth } from './slots.js';
import { exportEntries } from './transfer/export.js';
import { importEntries } from './transfer/import.js';

type Handlers = { [Op in keyof Operations]: (engine: Engine, call: Call<Op>) => Promise<Result<Op>> };

/** What storage does for each call from the bus. */
export const OPERATIONS: Handlers = {
  request: ({ requests }, call) => requests.submit(call),
  feed: ({ reads, streams }, { who, stream, args }) => reads.feed(who, streams.get(stream), args),
  get_entry: ({ reads, streams }, { who, stream, args }) => reads.entry(who, streams.get(stream), args.id),
  list_entries: ({ reads, streams }, { who, stream, args }) => reads.entries(who, streams.get(stream), args),
  list_changes: ({ reads, streams }, { who, stream, args }) => reads.changes(who, streams.get(stream), args),
  import: importEntries,
  export: exportEntries,
  index_changes: indexChanges,
  index_entries: indexEntries,
  index_month: indexMonth,
  preview_month: previewMonth,
  route: runRoute,
  list_routes: async (engine) => ({ routes: describeRoutes(engine) }),

  async list_streams({ streams, store }, { who }) {
    if (store.leases?.problem) throw new TmdError('UNAVAILABLE', store.leases.problem);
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
    // What GET gives can be put back.
    const { name: _name, seq, epoch, ...definition } = { ...args.definition };
    const { stream, created } = await streams.define(name, definition);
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
    const start_time = readMonth(stream, args.month);
    return months.fill(
      stream,
      endpoint.time_element.get_month_of_request({ stream: stream.context, start_time }),
    );
  },

  get_request: ({ requests, streams }, { who, stream, args }) =>
    requests.status(who, streams.get(stream), args.request_id),

  async list_planned({ streams, store }, { who, stream: name }) {
    const { context, records } = streams.get(name);
    requireRole(who, context.access.write, `plan requests for "${name}"`);
    const plans = await new Plans(records).list(who);
    const edits = plans.filter(({ topic }) => topic === DATA_EVENT_CHANGE_TOPIC);
    const targets = await store.entries(
      name,
      edits.flatMap(({ _tracking }) => _tracking ?? []),
    );
    // What was to become of an entry is as deleted as the entry.
    for (const plan of edits) {
      if (plan._tracking && !targets.some(({ entry }) => entry.id === plan._tracking)) plan.slot_req = {};
    }
    return { planned: plans };
  },

  async cancel_planned({ streams }, { who, stream: name, args }) {
    requireRole(who, streams.get(name).context.access.write, `plan requests for "${name}"`);
    const { writer } = streams.claim(name);
    return {
      cancelled: await writer.submit({ run: ({ records }) => new Plans(records).cancel(who, args.id) }),
    };
  },

  async list_refused({ streams }, { who, stream }) {
    requireRole(who, 'admin', 'see refused requests');
    return { refused: await listRefusals(streams.get(stream).records) };
  },

  async list_slots({ streams }, { who, stream: name }) {
    const stream = streams.get(name);
    requireReader(who, stream);
    return { slots: stream.context.slots };
  },

  async change_slots({ streams, endpoint }, { who, stream: name, args: { topic, tx_op, message } }) {
    requireRole(who, 'admin', 'change slots');
    const pub_obj = { ...message, _m_path: name, stream: streams.get(name).context };
    if (topic) return endpoint.app_subscription_handler(topic, pub_obj);
    return endpoint.user_action_keyfile(tx_op === 'D' || tx_op === 'U' ? 'D' : 'C', pub_obj);
  },
};
