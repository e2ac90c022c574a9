// Compresses depth beside the page's thread, which has a frame to draw. It answers each image, in order.
import { compressDepth } from "hmdmocap";

/** @import { Depth } from "hmdmocap" */

let lastChecksum = 0;
let queue = Promise.resolve();

/** @param {MessageEvent<Depth>} event */
self.onmessage = ({ data: depth }) => {
  // Depth is renewed less often than the display, and an old image at a new time would be a false one.
  const sum = checksum(depth.millimetres);
  const isNew = sum !== lastChecksum;
  lastChecksum = sum;
  queue = queue.then(async () => postMessage(isNew ? await compressDepth(depth) : null));
};

/** @param {Uint16Array} values */
function checksum(values) {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum = (Math.imul(sum, 31) + values[index]) | 0;
  return sum;
}
