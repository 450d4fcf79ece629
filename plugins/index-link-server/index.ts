import { join } from 'node:path';
import { definePlugin, type Fields, isObject, type MonthView, toEventDays } from '../../core/index.js';
import { check, SCHEMA } from './config.js';
import { listen } from './listen.js';
import { Shelf } from './shelf.js';
import { Subscriber } from './subscriber.js';

function isMonthView(content: Fields): content is Fields & MonthView {
  const { month, days } = content;
  return (
    /^\d{4}-\d\d$/.test(String(month)) &&
    Array.isArray(days) &&
    days.every((day) => Array.isArray(day?.slots))
  );
}

/** A month takes the shape of event-days. Whatever else a time element gives goes as it is. */
function documentOf(content: unknown): Fields {
  if (!isObject(content)) return { content };
  return isMonthView(content) ? { ...content, days: undefined, ...toEventDays(content) } : content;
}

export default definePlugin({
  name: 'index-link-server',
  summary: 'Serves month documents to link servers that subscribe over TCP or TLS.',
  schema: SCHEMA,
  provides: ['publisher'],
  check,
  setup(context) {
    const { config, settings, provide, onClose } = context;
    const { name = 'index-link-server', streams, full } = config;
    const shelf = new Shelf(join(settings.data_dir, `link-server.${name}.db`), config.max_removals);
    onClose(() => shelf.close());

    const subscribers = new Set<Subscriber>();
    if (!settings.server.offline) {
      listen(context, (socket) => {
        const subscriber = new Subscriber(socket, shelf, context);
        subscribers.add(subscriber);
        socket.on('close', () => subscribers.delete(subscriber));
      });
    }
    function put(stream: string, month: string, content: unknown): void {
      shelf.put(stream, month, content === null ? null : JSON.stringify(documentOf(content)));
      for (const subscriber of subscribers) subscriber.wake();
    }

    provide('publisher', {
      name,
      streams,
      full,
      isPublic: true,
      target: shelf.id,
      heldMonths: () => new Map(shelf.streams().map((stream) => [stream, shelf.monthsOf(stream)])),
      month: (stream, { month, document }) => put(stream.name, month, document),
      reset(stream, reason) {
        if (reason === 'removed') for (const month of shelf.monthsOf(stream)) put(stream, month, null);
      },
    });
  },
});
