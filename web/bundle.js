// Writes the page, the client and its example into the folder that is named, each as the app server serves it.
import { cp, rm } from "node:fs/promises";
import { build } from "esbuild";

const out = process.argv[2];
await rm(out, { recursive: true, force: true });
await build({
  entryPoints: { page: "page/main.js", style: "page/style.css", "example/main": "example/main.js" },
  alias: { hmdmocap: "./client/hmdmocap.js" },
  bundle: true,
  format: "esm",
  minify: true,
  outdir: out,
  target: "es2022",
});
for (const [source, target] of [
  ["page/index.html", "index.html"],
  ["page/icon.svg", "icon.svg"],
  ["example/index.html", "example/index.html"],
  ["client/hmdmocap.js", "hmdmocap.js"],
  ["node_modules/three/LICENSE", "three-licence.txt"],
]) {
  await cp(source, `${out}/${target}`);
}
