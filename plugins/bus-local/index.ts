import {
  type Bus,
  type BusEvent,
  type Call,
  type Catalog,
  definePlugin,
  TmdError,
} from '../../core/index.js';

function localBus(): Bus {
  const listeners: ((event: BusEvent) => void)[] = [];
  let catalog: Catalog = { streams: [], topics: [] };
  let handle = (_call: Call): Promise<unknown> =>
    Promise.reject(new TmdError('UNAVAILABLE', 'No storage runs on this server.'));
  return {
    call: (call) => handle(call) as never,
    gather: async (call) => [(await handle({ ...call, stream: '' })) as never],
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
