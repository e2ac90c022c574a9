// Text in the 3D scene, where a headset can show it too.
import { CanvasTexture, Sprite, SRGBColorSpace } from "three";

const [LINE_PX, MARGIN_PX, MAX_WIDTH_PX] = [64, 24, 1100];
const FONT = "600 44px system-ui, sans-serif";

export class Label extends Sprite {
  text = "";
  #lineM;
  #sizePx = [1, 1];

  /** @param {number} lineM The height of a line of text. */
  constructor(lineM) {
    super();
    this.#lineM = lineM;
    this.material.depthTest = false;
    this.material.fog = false;
    this.renderOrder = 1;
  }

  /** @param {string} text */
  write(text) {
    if (text === this.text) return;
    this.text = text;
    const canvas = document.createElement("canvas");
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.font = FONT;
    const lines = text.split("\n").flatMap((paragraph) => wrap(context, paragraph));
    const widthPx = Math.min(Math.max(...lines.map((line) => context.measureText(line).width)), MAX_WIDTH_PX);
    [canvas.width, canvas.height] = [widthPx + 2 * MARGIN_PX, lines.length * LINE_PX + MARGIN_PX / 2];
    context.fillStyle = "#1f2735e6";
    context.roundRect(0, 0, canvas.width, canvas.height, MARGIN_PX);
    context.fill();
    Object.assign(context, { font: FONT, fillStyle: "#e8ecf3", textAlign: "center", textBaseline: "middle" });
    for (const [row, line] of lines.entries()) {
      context.fillText(line, canvas.width / 2, (row + 0.5) * LINE_PX + MARGIN_PX / 3, MAX_WIDTH_PX);
    }
    this.material.map?.dispose();
    this.material.map = Object.assign(new CanvasTexture(canvas), { colorSpace: SRGBColorSpace });
    this.material.needsUpdate = true;
    this.#sizePx = [canvas.width, canvas.height];
    this.setLineHeight(this.#lineM);
  }

  /** @param {number} lineM */
  setLineHeight(lineM) {
    this.#lineM = lineM;
    this.scale.set(this.#sizePx[0], this.#sizePx[1], 1).multiplyScalar(lineM / LINE_PX);
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 */
function wrap(context, text) {
  /** @type {string[]} */
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && context.measureText(longer).width <= MAX_WIDTH_PX) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}
