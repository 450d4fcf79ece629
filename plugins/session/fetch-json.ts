import { type Fields, isObject } from '../../core/index.js';

export function parseObject(bytes: Buffer): Fields | undefined {
  try {
    const value: unknown = JSON.parse(bytes.toString());
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Follows no redirect. Resolves to the object of a 200, or to any other status. Its errors quote no content. */
export async function fetchJson(url: string, init: RequestInit, maxBytes: number): Promise<Fields | number> {
  const response = await fetch(url, { ...init, redirect: 'manual' }).catch((error) => {
    throw new Error(`it cannot be reached (${error.cause?.code ?? error.name})`);
  });
  if (response.status !== 200) {
    await response.body?.cancel();
    return response.status;
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body as unknown as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > maxBytes) throw new Error(`its answer is larger than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  const answer = parseObject(Buffer.concat(chunks));
  if (!answer) throw new Error('its answer is not a JSON object');
  return answer;
}
