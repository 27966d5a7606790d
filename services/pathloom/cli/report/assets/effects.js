// The routings that a page can show, and what a failure does to one of them.

const OWN_NAME = { plan: "This plan", steering: "Steered" }[answer.kind] ?? "This design";

// `way` follows the traffic. The rest is what the answer says of it, which has the last word.
const OWN = {
  name: OWN_NAME,
  way: steering ? new OnIgp(steering.segments) : onPaths,
  analysis,
  loads: pools.working,
};
const PLAIN_IGP = igp && spf && { name: "Plain IGP", way: new OnIgp({}), analysis: igp, loads: igp.intact };

const isClose = (a, b) => Math.abs(a - b) <= 1e-5 * Math.max(a, b) + 1e-6;
const intactEffect = (routing) => (routing.intact ??= routing.way.underFailure(null));

// The loads under a failure are the page's own sums. They are shown only if the same sums give the answer's
// loads with nothing failed, and its peak and loss for this failure; otherwise they are not known.
function effectOf(routing, failure) {
  const intact = intactEffect(routing);
  if (failure === null) return { ...intact, routing, intact, loads: routing.loads, isKnown: true };
  const found = routing.way.underFailure(failure);
  const peak = routing.analysis?.peak[failure];
  const lost = routing.analysis?.lost[failure];
  const isKnown =
    routing.loads.every((load, pool) => isClose(load, intact.loads[pool])) &&
    (peak === undefined || (isClose(peak, peakOf(found.loads)) && isClose(lost, found.lost)));
  return { ...found, routing, intact, isKnown, ...(!isKnown && { loads: found.loads.fill(NaN), lost: NaN }) };
}
