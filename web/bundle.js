// Writes the page, the client and its example into the folder that is named, each as the app server serves it.
import { cp, rm } from "node:fs/promises";
import { build } from "esbuild";

const out = process.argv[2];
await rm(out, { recursive: true, force: true });
const common = { bundle: true, format: "esm", outdir: out, target: "es2022" };
await build({
  ...common,
  entryPoints: {
    page: "page/main.js",
    "depth-worker": "page/depth_worker.js",
    style: "page/style.css",
    setup: "page/setup.css",
    "example/main": "example/main.js",
  },
  alias: { hmdmocap: "./client/hmdmocap.js", "hmdmocap/avatar": "./client/avatar.js" },
  minify: true,
});
// For other apps, which bring their own three.js.
await build({ ...common, entryPoints: ["client/hmdmocap.js", "client/avatar.js"], packages: "external" });
for (const [source, target] of [
  ["page/index.html", "index.html"],
  ["page/icon.svg", "icon.svg"],
  ["example/index.html", "example/index.html"],
  ["node_modules/three/LICENSE", "three-licence.txt"],
  ["node_modules/@pixiv/three-vrm/LICENSE", "three-vrm-licence.txt"],
]) {
  await cp(source, `${out}/${target}`);
}
