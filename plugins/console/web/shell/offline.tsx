import type { VNode } from 'preact';
import { useSession } from '../lib/session.js';
import { Notice } from '../ui/feedback.js';

export function OfflineNotice(): VNode {
  const { status } = useSession();
  return <Notice tone="warn">{status === 'offline' && 'Offline. Reconnecting…'}</Notice>;
}
