import type { VNode } from 'preact';
import { format, formatSpan, offsetAt } from '../lib/time.js';
import { Icon } from '../ui/icon.js';

export function When({
  time,
  zone,
}: {
  time: { start_time: number; end_time?: number };
  zone: string;
}): VNode {
  const { start_time, end_time } = time;
  return (
    <div class="when">
      <span class="emblem">
        <Icon name="calendar" />
      </span>
      <div>
        <strong>{format(start_time, 'day', zone)}</strong>
        <p>{formatSpan(start_time, end_time, 'clock', zone)}</p>
        <small>
          {zone.replaceAll('_', ' ')} ({offsetAt(start_time, zone)})
        </small>
      </div>
    </div>
  );
}
