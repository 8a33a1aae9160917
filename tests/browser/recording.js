// A small EEG recording whose source is known: a 10 Hz dipole, behind and left of the centre.
/** @import { Lab } from "./support.js" */
/** @import { Vector } from "../../src/view/page/messages.js" */
import { distance, dot, heading, moved } from "../../src/view/page/geometry.js";

const RATE_HZ = 250;

/** The 10-20 system: azimuth from the back towards the right, and elevation, in degrees. */
const ELECTRODES = Object.entries({
  O2: [18, 0], P8: [54, 0], T8: [90, 0], F8: [126, 0], Fp2: [162, 0],
  O1: [-18, 0], P7: [-54, 0], T7: [-90, 0], F7: [-126, 0], Fp1: [-162, 0],
  Pz: [0, 45], P4: [40, 30], C4: [90, 45], F4: [140, 30], Cz: [0, 90],
  Fz: [180, 45], P3: [-40, 30], C3: [-90, 45], F3: [-140, 30],
}); // prettier-ignore

/**
 * Writes twelve seconds as BrainVision, with a marker of code 1 every half second.
 * @param {Lab} lab
 * @param {string} name The header's file name.
 * @param {(label: string, time: number) => boolean} isFlat Whether an electrode gives no signal.
 */
export function writeRecording(lab, name, isFlat = () => false) {
  /** @type {Vector} In head radii, and it points outwards. */
  const source = [-0.35, -0.35, 0.3];
  const pattern = ELECTRODES.map(([, [azimuth, elevation]]) => {
    const electrode = heading((azimuth * Math.PI) / 180, (elevation * Math.PI) / 180);
    return dot(source, moved(electrode, source, -1)) / distance(electrode, source) ** 3;
  });
  const samples = Float32Array.from({ length: 12 * RATE_HZ * pattern.length }, (_, index) => {
    const time = Math.floor(index / pattern.length) / RATE_HZ;
    if (isFlat(ELECTRODES[index % pattern.length][0], time)) return 0;
    const noise = Math.sin(index ** 2);
    return 8 * pattern[index % pattern.length] * Math.sin(20 * Math.PI * time) + noise;
  });
  const markers = Array.from(
    { length: 20 },
    (_, n) => `Mk${n + 1}=Stimulus,S  1,${(n + 2) * 125},1,0`,
  );
  lab.write("data.eeg", samples);
  lab.write(
    "data.vmrk",
    ["Brain Vision Data Exchange Marker File, Version 1.0", "[Marker Infos]", ...markers].join(
      "\n",
    ),
  );
  const header = [
    "Brain Vision Data Exchange Header File Version 1.0",
    "[Common Infos]",
    "DataFile=data.eeg",
    "MarkerFile=data.vmrk",
    "DataFormat=BINARY",
    "DataOrientation=MULTIPLEXED",
    `NumberOfChannels=${pattern.length}`,
    `SamplingInterval=${1e6 / RATE_HZ}`,
    "[Binary Infos]",
    "BinaryFormat=IEEE_FLOAT_32",
    "[Channel Infos]",
    ...ELECTRODES.map(([label], index) => `Ch${index + 1}=${label},,1,uV`),
  ];
  return lab.write(name, header.join("\n"));
}
