import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  definePlugin,
  OFFERED,
  TmdError,
} from '../../core/index.js';

function localBus(): Bus {
  const listeners: ((event: BusEvent) => void)[] = [];
  const offers = new Map<string, (call: Call) => Promise<unknown>>();
  let catalog: Catalog = { streams: [], topics: [] };
  let handle = (_call: Call): Promise<unknown> =>
    Promise.reject(new TmdError('UNAVAILABLE', 'No storage runs on this server.'));
  return {
    call: (call) => handle(call) as never,
    async gather(call) {
      const handler = OFFERED.includes(call.op) ? offers.get(call.op) : handle;
      return handler ? [(await handler({ ...call, stream: '' })) as never] : [];
    },
    offer: (op, handler) => offers.set(op, handler as never),
    catalog: () => catalog,
    listen: (listener) => listeners.push(listener),
    serve: (handler) => (handle = handler),
    emit(event) {
      if (event.type === 'catalog') catalog = event.catalog;
      for (const listener of listeners) listener(event);
    },
  };
}

export default definePlugin({
  name: 'bus-local',
  summary: 'Joins the relay and storage of one process, by plain calls.',
  provides: ['bus'],
  setup: ({ provide }) => provide('bus', localBus()),
});
