// The page: a dashboard on a desktop, and the start of the WebXR session in a headset.
import { AvatarChoice } from "./avatar_choice.js";
import { CameraPanel } from "./camera_panel.js";
import { Control } from "./control.js";
import { Controls } from "./controls.js";
import { element, input } from "./dom.js";
import { JoinForm } from "./join_form.js";
import { Link } from "./link.js";
import { dashboardProblems } from "./messages.js";
import { PairingDialog } from "./pairing_dialog.js";
import { showStatus } from "./panel.js";
import { ReplayBar } from "./replay_bar.js";
import { Setup } from "./setup.js";
import { Stage } from "./stage.js";
import { XrRoom } from "./xr.js";

const REFRESH_MS = 200;

const link = new Link();
const stage = openStage();
const pairing = new PairingDialog(link);
const join = new JoinForm(link, stage && new XrRoom(stage, link));
const avatarChoice = new AvatarChoice(link);
const cameras = new CameraPanel(link, stage);
const replayBar = new ReplayBar(link);
const control = new Control(refresh);
const setup = new Setup(control, link);
const controls = new Controls(control);

function openStage() {
  try {
    return new Stage(element("stage"), link);
  } catch {
    link.report("no 3D", "This browser cannot draw in 3D. Switch its hardware acceleration on.", Infinity);
    return null;
  }
}

function refresh() {
  for (const part of [pairing, join, cameras, replayBar, setup, controls]) part.refresh();
  avatarChoice.refresh(join.canEnter);
  stage?.people.setAvatars(link.client);
  showStatus(link, dashboardProblems(link, join.canEnter, control.state?.failure), join.canEnter);
}

element("refit").onclick = () => stage?.orbit.follow();
element("set-origin").onclick = () => link.client.setRoomOrigin();
element("points").onchange = () => stage?.setShown({ points: input("points").checked });
element("avatars").onchange = () => stage?.setShown({ avatars: input("avatars").checked });
link.on("hello", () => {
  if (!link.hasControl) return;
  control.connect();
  controls.onConnected();
});
link.connect();
setInterval(refresh, REFRESH_MS);
