// Text in the 3D scene, where a headset can show it too.
import { CanvasTexture, Sprite, SRGBColorSpace } from "three";

const [LINE_PX, MARGIN_PX, MAX_WIDTH_PX] = [64, 24, 1100];
const FONT = "600 44px system-ui, sans-serif";

export class Label extends Sprite {
  text = "";

  /** @param {number} lineM The height of a line of text. */
  constructor(lineM) {
    super();
    this.lineM = lineM;
    this.material.depthTest = false;
    this.renderOrder = 1;
  }

  /** @param {string} text */
  write(text) {
    if (text === this.text) return;
    this.text = text;
    const canvas = document.createElement("canvas");
    const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    pen.font = FONT;
    const lines = wrap(pen, text);
    const widthPx = Math.min(Math.max(...lines.map((line) => pen.measureText(line).width)), MAX_WIDTH_PX);
    [canvas.width, canvas.height] = [widthPx + 2 * MARGIN_PX, lines.length * LINE_PX + MARGIN_PX / 2];
    pen.fillStyle = "#1f2735e6";
    pen.roundRect(0, 0, canvas.width, canvas.height, MARGIN_PX);
    pen.fill();
    Object.assign(pen, { font: FONT, fillStyle: "#e8ecf3", textAlign: "center", textBaseline: "middle" });
    for (const [row, line] of lines.entries()) {
      pen.fillText(line, canvas.width / 2, (row + 0.5) * LINE_PX + MARGIN_PX / 3, MAX_WIDTH_PX);
    }
    this.material.map?.dispose();
    this.material.map = Object.assign(new CanvasTexture(canvas), { colorSpace: SRGBColorSpace });
    this.material.needsUpdate = true;
    this.scale.set(canvas.width, canvas.height, 1).multiplyScalar(this.lineM / LINE_PX);
  }
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 */
function wrap(pen, text) {
  /** @type {string[]} */
  const lines = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && pen.measureText(longer).width <= MAX_WIDTH_PX) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}
