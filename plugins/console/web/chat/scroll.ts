import type { RefObject } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Timeline } from './timeline.js';

/** More is shown when an end comes this near. */
const REACH_PX = 600;
/** This near to the bottom counts as being there. */
const SLACK_PX = 40;
/** Room above a message that is jumped to, for its day's heading and some of what came before. */
const LEAD_PX = 96;

function rowsOf(list: HTMLElement): HTMLElement[] {
  return [...list.querySelectorAll<HTMLElement>('[data-id]')];
}

interface Scroll {
  ref: RefObject<HTMLDivElement | null>;
  isAway: boolean;
  onScroll(): void;
}

/** Keeps the reader's place while rows come and go around it. Not all browsers do so by themselves. */
export function useScroll(timeline: Timeline): Scroll {
  const ref = useRef<HTMLDivElement>(null);
  const [isAway, setAway] = useState(false);
  const lastTop = useRef(0);
  // Measured while the page still has the old rows. Several, since any one may be deleted.
  const before = ref.current;
  const top = before?.scrollTop ?? 0;
  // A scroll is reported a frame late, and must not be undone by a message that comes first.
  const hasJustLeft = top < lastTop.current - SLACK_PX;
  const anchors = (before ? rowsOf(before) : [])
    .filter((row) => row.offsetTop >= top)
    .slice(0, 3)
    .map((row) => ({ row, offset: row.offsetTop - top }));

  function onScroll(): void {
    // A last event can come after the list has left the page.
    if (!ref.current) return;
    const { scrollTop, scrollHeight, clientHeight } = ref.current;
    const below = scrollHeight - scrollTop - clientHeight;
    // Only the reader's own move upwards ends following. Rows that grow do not.
    if (below < SLACK_PX) timeline.isFollowing = !timeline.hasNewer;
    else if (scrollTop < lastTop.current) timeline.isFollowing = false;
    lastTop.current = scrollTop;
    setAway(!timeline.isFollowing);
    if (timeline.error) return;
    if (scrollTop < REACH_PX && timeline.hasOlder) void timeline.showOlder();
    else if (below < REACH_PX && timeline.hasNewer) void timeline.showNewer();
  }

  useLayoutEffect(() => {
    const list = ref.current!;
    const target = rowsOf(list).find((row) => row.dataset.id === timeline.target);
    const anchor = anchors.find(({ row }) => row.isConnected);
    timeline.target = undefined;
    let wanted = anchor ? anchor.row.offsetTop - anchor.offset : list.scrollTop;
    if (target) wanted = target.offsetTop - LEAD_PX;
    else if (timeline.isFollowing && !hasJustLeft) wanted = list.scrollHeight;
    // Setting it, even to what it is, would stop a fling.
    if (Math.abs(wanted - list.scrollTop) >= 1) list.scrollTop = wanted;
    onScroll();
  });

  useLayoutEffect(() => {
    const list = ref.current!;
    timeline.readerAt = () =>
      rowsOf(list).find((row) => row.offsetTop >= list.scrollTop + LEAD_PX)?.dataset.id;
    const observer = new ResizeObserver(() => timeline.isFollowing && list.scrollTo(0, list.scrollHeight));
    for (const element of [list, ...list.children]) observer.observe(element);
    return () => observer.disconnect();
  }, [timeline]);

  return { ref, isAway, onScroll };
}
