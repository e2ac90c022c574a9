// Runs the client against a fake clock, timer and socket, for each scenario of test_client_clocks.py on standard input.
import { readFileSync } from "node:fs";
import { Hmdmocap } from "../../web/client/hmdmocap.js";

function simulate(scenario) {
  let [nowS, tick, socket, delayIndex] = [0, null, null, 0];
  const requests = [];
  const hasStepped = () => nowS >= scenario.step_at_s;
  const serverS = () => 500 + scenario.server_rate * nowS + hasStepped() * scenario.server_step_s;
  performance.now = () => 1000 * (7000 + nowS + hasStepped() * scenario.client_step_s);
  globalThis.setInterval = (callback) => (tick = callback);
  globalThis.WebSocket = class {
    static OPEN = 1;
    readyState = 1;
    isNew = true;
    constructor() {
      socket = this;
    }
    send(text) {
      requests.push(JSON.parse(text));
    }
    close() {}
  };

  const client = new Hmdmocap();
  return Array.from({ length: scenario.ticks }, (_, index) => {
    nowS = Math.max(nowS, 0.5 * index);
    if (index) tick();
    if (socket.isNew) socket.onopen();
    socket.isNew = false;
    let count = 0;
    for (; requests.length; count++) {
      const [requestS, replyS] = scenario.delays_s[delayIndex++];
      nowS += requestS;
      const reply = { type: "clock", sent: requests.shift().sent, t: serverS() };
      nowS += replyS;
      socket.onmessage({ data: JSON.stringify(reply) });
    }
    nowS = Math.max(nowS, 0.5 * index + 0.48);
    return [client.clock() - serverS(), count];
  });
}

console.log(JSON.stringify(JSON.parse(readFileSync(0, "utf8")).map(simulate)));
