import fc from 'fast-check';
import t from 'tap';
import { JsonStream } from 'time-managed-data';

fc.configureGlobal({ seed: 4781, numRuns: 500 });

const awkward = fc.string({ unit: fc.constantFrom(...'{}"\\ \n\u00a0aö北😀', '\ud800', '}{', '\\"') });
const objects = fc.dictionary(awkward, fc.oneof(awkward, fc.jsonValue(), fc.dictionary(awkward, awkward)));
const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

/** Feeds the bytes in chunks of the given sizes, over and over, and then ends the stream. */
function split(input, chunkSizes = [Infinity], maxBytes = 1 << 20) {
  const bytes = Buffer.from(input);
  const texts = [];
  const stream = new JsonStream(maxBytes, (text) => texts.push(text));
  try {
    for (let at = 0, n = 0; at < bytes.length; n++)
      stream.push(bytes.subarray(at, (at += chunkSizes[n % chunkSizes.length])));
    stream.end();
    return { texts, code: undefined };
  } catch (error) {
    return { texts, code: error.code };
  }
}
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

t.test('any objects, in any chunks, come out as they went in', async (t) => {
  const written = fc.tuple(objects, fc.constantFrom(0, 2), fc.constantFrom('', ' ', '\r\n\t'));
  const property = fc.property(fc.array(written), sizes, (items, chunkSizes) => {
    const texts = items.map(([object, indent]) => JSON.stringify(object, null, indent));
    const input = texts.map((text, index) => text + items[index][2]).join('');
    return same(split(input, chunkSizes), { texts }) && same(split(input, [1]), { texts });
  });
  t.doesNotThrow(() => fc.assert(property));
});

t.test('chunking never changes the verdict on damaged input', async (t) => {
  const piece = fc.oneof(
    { weight: 4, arbitrary: objects.map((object) => Buffer.from(JSON.stringify(object))) },
    awkward.map((text) => Buffer.from(text)),
    fc.uint8Array({ maxLength: 3 }),
  );
  const limit = fc.integer({ min: 2, max: 400 });
  const property = fc.property(fc.array(piece), sizes, limit, (pieces, chunkSizes, maxBytes) => {
    const input = Buffer.concat(pieces);
    return same(split(input, chunkSizes, maxBytes), split(input, [Infinity], maxBytes));
  });
  t.doesNotThrow(() => fc.assert(property));
});

t.test('a fault ends the stream, after the messages before it', async (t) => {
  const faults = ['x', '[{}]', ',', '}', '\ufeff', '{"a":"b\n', Buffer.from('{"a":"\xff"}', 'latin1')];
  for (const fault of faults) {
    const input = Buffer.concat(['{"n":1}', fault, '{"n":2}'].map((part) => Buffer.from(part)));
    t.same(split(input), { texts: ['{"n":1}'], code: 'INVALID' }, JSON.stringify(String(fault)));
  }
  t.same(split('{}{"a":'), { texts: ['{}'], code: 'INVALID' });
  const stream = new JsonStream(100, () => t.fail('a message came after the fault'));
  for (const chunk of ['POST', '{}']) t.throws(() => stream.push(Buffer.from(chunk)), { code: 'INVALID' });
});

t.test('the limit is in bytes, for each message, and needs no end to be noticed', async (t) => {
  const text = '{"a":"北京"}';
  t.same(split(`${text}  ${text}`, [5], 14), { texts: [text, text], code: undefined });
  t.same(split(text, [5], 13), { texts: [], code: 'TOO_LARGE' });
  t.equal(split('{'.repeat(15), [1], 14).code, 'TOO_LARGE');
});

t.test('copying is linear, even a byte at a time', async (t) => {
  const text = JSON.stringify({ a: 'x'.repeat(200_000) });
  const { copy } = Buffer.prototype;
  let copied = 0;
  t.teardown(() => (Buffer.prototype.copy = copy));
  Buffer.prototype.copy = function (...args) {
    const bytes = copy.apply(this, args);
    copied += bytes;
    return bytes;
  };
  t.ok(split(text, [1]).texts[0] === text);
  t.ok(copied >= text.length && copied <= 3 * text.length, `${copied} bytes copied`);
});

t.test('frames are ASCII without spaces, mean the same, and have }{ only between messages', async (t) => {
  const property = fc.property(fc.array(objects, { minLength: 1 }), (messages) => {
    const bytes = JsonStream.frame(messages.map((message) => JSON.stringify(message)));
    const parsed = split(bytes).texts.map((text) => JSON.parse(text));
    return (
      bytes.every((byte) => byte > 0x20 && byte < 0x80) &&
      String(bytes).split('}{').length === messages.length &&
      same(parsed, messages)
    );
  });
  t.doesNotThrow(() => fc.assert(property));
});
