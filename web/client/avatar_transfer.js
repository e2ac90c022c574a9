// Avatars' files, each on a socket of its own. A refusal rejects with an Error that has the server's `kind`.

const PART_BYTES = 2 ** 18;
const MAX_BYTES = 30e6; // of a larger file only the size is sent, for the server to refuse

/**
 * @param {URL} appUrl
 * @param {Blob | null} file
 * @returns {Promise<string | null>}
 */
export async function putAvatar(appUrl, file) {
  // An empty file must not pass for none.
  const content = file && file.size <= MAX_BYTES ? await new Blob([file.size ? file : " "]).arrayBuffer() : null;
  const size = content?.byteLength ?? file?.size ?? 0;
  const parts = [];
  for (let start = 0; content && start < size; start += PART_BYTES)
    parts.push(content.slice(start, start + PART_BYTES));
  const request = [JSON.stringify({ type: "put", size }), ...parts];
  return exchange(appUrl, request, (reply, finish) => finish(reply.avatar));
}

/**
 * @param {URL} appUrl
 * @param {string} avatar
 * @returns {Promise<ArrayBuffer>}
 */
export function getAvatar(appUrl, avatar) {
  let content = new Uint8Array();
  let received = 0;
  return exchange(appUrl, [JSON.stringify({ type: "get", avatar })], (reply, finish) => {
    if (reply instanceof ArrayBuffer) {
      content.set(new Uint8Array(reply), received);
      received += reply.byteLength;
      if (received === content.length) finish(content.buffer);
    } else content = new Uint8Array(reply.size);
  });
}

/**
 * @template Result
 * @param {URL} appUrl
 * @param {(string | ArrayBuffer)[]} request
 * @param {(reply: any, finish: (result: Result) => void) => void} onReply
 * @returns {Promise<Result>}
 */
function exchange(appUrl, request, onReply) {
  const socket = new WebSocket(new URL(`/avatar${appUrl.search}`, appUrl));
  socket.binaryType = "arraybuffer";
  /** @type {Promise<Result>} */
  const result = new Promise((resolve, reject) => {
    const fail = (/** @type {{ kind: string, message: string }} */ { kind, message }) =>
      reject(Object.assign(new Error(message), { kind }));
    socket.onopen = () => {
      for (const part of request) socket.send(part);
    };
    socket.onmessage = ({ data }) => {
      const reply = typeof data === "string" ? JSON.parse(data) : data;
      if (reply.type === "error") fail(reply);
      else onReply(reply, resolve);
    };
    socket.onclose = () => fail({ kind: "unreachable", message: "hmdmocap does not answer. Check the Wi-Fi." });
  });
  return result.finally(() => socket.close());
}
