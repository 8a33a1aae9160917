// The page's geometry against known answers. These need no browser.
import assert from "node:assert/strict";
import { test } from "node:test";
import { camera, heading, moved, shadowOfEllipsoid } from "../../src/view/page/geometry.js";
import { Store } from "../../src/view/page/store.js";
import { MAP_CELLS, Topography } from "../../src/view/page/topography.js";

/** @type {(actual: number, expected: number) => void} */
const assertClose = (actual, expected) =>
  assert.ok(Math.abs(actual - expected) < 1e-9, `${actual} ≠ ${expected}`);

test("a confidence region casts the right shadow", () => {
  // Half axes of 3 mm along (1, 1, 0), 1 mm along (1, −1, 0) and 2 mm along z.
  /** @type {Parameters<typeof shadowOfEllipsoid>[0]} */
  const s = [
    [5, 4, 0],
    [4, 5, 0],
    [0, 0, 4],
  ];
  const fromAbove = shadowOfEllipsoid(s, camera(0, Math.PI / 2));
  assertClose(fromAbove.major, 3);
  assertClose(fromAbove.minor, 1);
  assertClose(fromAbove.angle, Math.PI / 4);
  const fromBehind = shadowOfEllipsoid(s, camera(0, 0));
  assertClose(fromBehind.major, Math.sqrt(5));
  assertClose(fromBehind.minor, 2);
});

test("a pair of planar gradiometers gives one value however it is turned", () => {
  const map = new Topography(
    [0, 1].map((index) => ({ index, position: [0, 0, 100] })),
    [0, 0, 0],
  );
  for (const turn of [0, 1, 4]) {
    const values = map.atSites((sensor) => [Math.cos(turn), Math.sin(turn)][sensor], false);
    assert.equal(values.length, 1);
    assertClose(values[0], Math.SQRT1_2);
  }
});

test("a map has the front at its top and the right on its right", () => {
  const positions = [0, 1, 2, 3].map((quarter) => heading((quarter * Math.PI) / 2, 0.3));
  const map = new Topography(
    positions.map(([x, y, z], index) => ({ index, position: [90 * x, 90 * y, 90 * z] })),
    [0, 0, 0],
  );
  const [rightward, forward] = [0, 1].map((axis) =>
    map.interpolate(positions.map((place) => place[axis])),
  );
  const topRight = MAP_CELLS - 1;
  assert.ok(rightward[topRight] > 0.3 && forward[topRight] > 0.3);
});

test("a map is made without a sensor that is left out", () => {
  const sensors = [0, 1, 2, 3, 4, 5].map((index) => ({
    index,
    position: moved([0, 0, 0], heading(index, 0.3 + index / 5), 90),
  }));
  const [whole, map] = [[], [2]].map((leftOut) => new Topography(sensors, [0, 0, 0], leftOut));
  const grid = map.interpolate(map.atSites((sensor) => (sensor === 2 ? 0 : 5), true));
  for (const value of grid) assertClose(value, 5);
  assert.deepEqual(map.leftOutPlaces, [whole.places[2]]);
});

test("late events take their place in time, and replace nothing", () => {
  const store = new Store();
  for (const time of [3, 1, 2]) {
    const events = [{ time, code: 1, kept: true }];
    store.take({ batch: { fits: [], waves: [], triggers: [], truths: [], events } });
  }
  assert.deepEqual(
    store.events.map(({ time }) => time),
    [1, 2, 3],
  );
});

test("a live page forgets old results, and survives time running backwards", () => {
  const store = new Store();
  /** @param {number[]} times */
  const take = (times) => {
    const fits = times.map((time) => ({ time, status: 0, gof: 50, dipoles: [] }));
    store.take({ batch: { fits, waves: [], triggers: [], truths: [] } });
  };
  take([1, 2, 3, 4, 5, 6]);
  take([4.5]);
  store.forgetUntil(3.5);
  assert.deepEqual(
    store.fits.map(({ time }) => time),
    [3, 4, 4.5],
  );
  assert.equal(store.end, 4.5);
});
