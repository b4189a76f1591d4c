/**
 * The two neighbouring doubles between which a test begins to pass. It must fail at 0, pass somewhere, and
 * keep passing from there on.
 */
export function thresholdOf(passes: (value: number) => boolean): { failing: number; passing: number } {
  let [failing, passing] = [0, 1];
  while (!passes(passing)) [failing, passing] = [passing, 2 * passing];
  for (let middle = (failing + passing) / 2; failing < middle && middle < passing; middle = (failing + passing) / 2) {
    if (passes(middle)) passing = middle;
    else failing = middle;
  }
  return { failing, passing };
}
