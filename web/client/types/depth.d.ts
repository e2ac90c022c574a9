import type { CompressedDepth, Depth } from "./types.js";
/**
 * For `pushDepth`, if the server's `features` have "sqrt-deflate". A reading changes by at most 2 mm at 1 m, and 4 mm at
 * 4 m. It takes some milliseconds, so a headset should call it in a worker.
 * @param {Depth} depth
 * @returns {Promise<CompressedDepth>}
 */
export declare function compressDepth({ millimetres, ...rest }: Depth): Promise<CompressedDepth>;
/** @param {{ millimetres?: Uint16Array, bytes?: Uint8Array, [key: string]: unknown }} message */
export declare function encodeDepth({ millimetres, bytes, ...header }: {
    millimetres?: Uint16Array;
    bytes?: Uint8Array;
    [key: string]: unknown;
}): Uint8Array<ArrayBuffer>;
/** @param {ArrayBuffer} data */
export declare function decodeDepth(data: ArrayBuffer): any;
