// Two wearers use a host through a JavaScript client: `node client.mjs CLIENT_URL PORT`. Prints a message of each type.
const [clientUrl, port] = process.argv.slice(2);
const { Hmdmocap } = await import(clientUrl);

const [ana, ben] = ["ana", "ben"].map((name) => new Hmdmocap(`http://127.0.0.1:${port}`, { name }));
const messages = {};
const keep = (type, isWanted = () => true) =>
  new Promise((resolve) => ana.on(type, (message) => isWanted(message) && resolve((messages[type] ??= message))));

const received = Promise.all([
  keep("hello", ({ name }) => name === "ana"),
  keep("clock"),
  keep("joined"),
  keep("status", ({ peers, problems }) => peers.length && problems.length),
  keep("bodies", ({ bodies, room }) => bodies.length && room),
  keep("depth"),
  keep("error", ({ kind }) => kind === "bad message"),
]);

const millimetres = new Uint16Array(32 * 24).fill(2500);
const camera = [1, 1.6, 2, 0, 0, 0, 1];
const pushing = setInterval(() => {
  const palm = [0.7, 1.1, 1.8, 0, 0, 0, 1];
  ana.pushPose({ headset: camera, left: palm, right: null, raw: [0, 0, 0, 0, 0, 0, 1], worn: true });
  ana.pushDepth({ millimetres, width: 32, height: 24, fx: 30, fy: 31, cx: 15.5, cy: 11.5, camera });
  ben.pushPose({ headset: [0, 1.7, 0, 0, 0, 0, 1] });
}, 25);
const asking = setInterval(() => {
  ana.send({ type: "watch", name: "ana", depth: true });
  ana.send({ type: "pose", headset: "no pose" });
  // A page from an origin that is not allowed gives the status a problem to report.
  new WebSocket(`ws://127.0.0.1:${port}/app`, { headers: { Origin: "https://other.test" } }).onerror = () => {};
}, 250);

await received;
clearInterval(asking);
ben.close();
await keep("left");
clearInterval(pushing);
ana.close();
messages.depth.millimetres = [...messages.depth.millimetres];
console.log(JSON.stringify(messages));
