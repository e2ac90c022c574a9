// Depth as the binary message of docs/reference/app-messages.md.

/** @import { CompressedDepth, Depth } from "./types.js" */

const [STEPS_PER_ROOT_MM, DIFFERENCE_BIAS] = [16, 128];

/**
 * For `pushDepth`, if the server's `features` have "sqrt-deflate". A reading changes by at most 2 mm at 1 m, and 4 mm at
 * 4 m. It takes some milliseconds, so a headset should call it in a worker.
 * @param {Depth} depth
 * @returns {Promise<CompressedDepth>}
 */
export async function compressDepth({ millimetres, ...rest }) {
  const count = millimetres.length;
  const planes = new Uint8Array(2 * count);
  let before = 0;
  for (let pixel = 0; pixel < count; pixel++) {
    const steps = Math.round(STEPS_PER_ROOT_MM * Math.sqrt(millimetres[pixel]));
    const difference = steps - before + DIFFERENCE_BIAS;
    planes[pixel] = difference;
    planes[count + pixel] = difference >> 8;
    before = steps;
  }
  const deflater = new CompressionStream("deflate-raw");
  const writer = deflater.writable.getWriter();
  const [bytes] = await Promise.all([
    new Response(deflater.readable).arrayBuffer(),
    writer.write(planes),
    writer.close(),
  ]);
  return { ...rest, encoding: "sqrt-deflate", bytes: new Uint8Array(bytes) };
}

/** @param {{ millimetres?: Uint16Array, bytes?: Uint8Array, [key: string]: unknown }} message */
export function encodeDepth({ millimetres, bytes, ...header }) {
  const pixels = /** @type {ArrayBufferView} */ (bytes ?? millimetres);
  const text = new TextEncoder().encode(JSON.stringify(header));
  const encoded = new Uint8Array(4 + text.length + pixels.byteLength);
  new DataView(encoded.buffer).setUint32(0, text.length, true);
  encoded.set(text, 4);
  encoded.set(new Uint8Array(pixels.buffer, pixels.byteOffset, pixels.byteLength), 4 + text.length);
  return encoded;
}

/** @param {ArrayBuffer} data */
export function decodeDepth(data) {
  const end = 4 + new DataView(data).getUint32(0, true);
  return { ...JSON.parse(new TextDecoder().decode(data.slice(4, end))), millimetres: new Uint16Array(data.slice(end)) };
}
