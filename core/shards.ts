/** Streams are leased in groups, so that the number of leases does not grow with them. Stored leases depend on it. */
export const SHARDS = 64;

/** FNV-1a over the name's UTF-16 units, with the high bits folded in. Every process must agree on it for good. */
export function shardOf(stream: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < stream.length; at++) hash = Math.imul(hash ^ stream.charCodeAt(at), 0x01000193);
  return ((hash >>> 16) ^ hash) & (SHARDS - 1);
}
