// The map. It is drawn in pixels, so that lines and names keep their size at any zoom.

// The greatest utilisation of each colour, its class and its label.
const LEVELS = [
  [0, "idle", "idle"],
  [0.25, "use1", "\u226425%"],
  [0.5, "use2", "\u226450%"],
  [0.7, "use3", "\u226470%"],
  [0.9, "use4", "\u226490%"],
  [1 + 1e-6, "use5", "\u2264100%"],
  [Infinity, "over", "overloaded"],
];
const levelOf = (share) => LEVELS.findIndex(([most]) => share <= most);

// Each of a demand's several paths has a colour of its own, and is wider than the one drawn over it.
const WAY_COLOURS = 6;
const routeClass = ({ role, way }) => (way === undefined ? role : `${role} way${way % WAY_COLOURS}`);

const MARGIN = 34;

class NetworkMap {
  constructor(element, pick) {
    this.element = element;
    this.pick = pick;
    this.dense = links.id.length > 300;
    this.bends = NetworkMap.bends();
    this.extent = [greatest(nodes.x), greatest(nodes.y)];
    this.scene = { routes: [], failedLinks: [], named: [] };
    this.links = links.id.map((_, link) => this.makeLink(link, () => pick({ link })));
    this.nodes = nodes.id.map((id, node) =>
      svg(
        "g",
        { click: () => pick({ node }) },
        svg("title", {}, id),
        svg("circle", { r: this.dense ? 2.5 : 4 }),
      ),
    );
    this.layers = Object.fromEntries(
      ["fibres", "links", "routes", "nodes", "names"].map((id) => [id, svg("g", { id })]),
    );
    replace(this.layers.nodes, this.nodes);
    replace(element, Object.values(this.layers));
    element.classList.toggle("dense", this.dense);
    this.listen();
    this.fit();
  }

  // How far each link bows out, in pixels, so that parallel ones lie side by side.
  static bends() {
    const bundles = new Map();
    links.source.forEach((source, link) => {
      const key = [source, links.target[link]].sort().join();
      if (!bundles.has(key)) bundles.set(key, []);
      bundles.get(key).push(link);
    });
    const bends = [];
    for (const bundle of bundles.values()) {
      const gap = Math.min(10, 60 / bundle.length);
      bundle.forEach((link, rank) => {
        bends[link] =
          (rank - (bundle.length - 1) / 2) * gap * Math.sign(links.target[link] - links.source[link]);
      });
    }
    return bends;
  }

  makeLink(link, click) {
    const own = poolsOfLink[link];
    const halves = [svg("path"), svg("path")];
    const [title, reach] = [svg("title"), svg("path", { class: "reach" })];
    return {
      halves,
      title,
      reach,
      pools: [own[0], own.at(-1)],
      group: svg("g", { click }, title, reach, halves),
    };
  }

  listen() {
    const { element } = this;
    let dragged = 0;
    let last = [];
    element.addEventListener("pointerdown", (event) => {
      dragged = 0;
      last = [event.clientX, event.clientY];
    });
    element.addEventListener("pointermove", (event) => {
      if (event.buttons !== 1 || !event.isPrimary || !last.length) return;
      const moved = [event.clientX - last[0], event.clientY - last[1]];
      last = [event.clientX, event.clientY];
      dragged += Math.hypot(...moved);
      if (dragged <= 4) return;
      this.shift = this.shift.map((shift, axis) => shift + moved[axis]);
      this.place();
    });
    element.addEventListener("click", (event) => dragged > 4 && event.stopPropagation(), true);
    const wheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // A plain wheel scrolls the page.
      event.preventDefault();
      const box = element.getBoundingClientRect();
      this.zoom(2 ** Math.max(-0.5, Math.min(0.5, -event.deltaY / 100)), [
        event.clientX - box.x,
        event.clientY - box.y,
      ]);
    };
    element.addEventListener("wheel", wheel, { passive: false });
    const hasResized = () => element.isConnected && String(this.measure()) !== String(this.size);
    new ResizeObserver(() => hasResized() && this.fit()).observe(
      element.parentNode,
    );
  }

  measure() {
    return [this.element.parentNode.clientWidth, this.element.parentNode.clientHeight];
  }

  fit() {
    this.element.classList.remove("zoomed");
    this.size = this.measure();
    const room = [this.size[0] - Math.min(4 * MARGIN, this.size[0] / 8), this.size[1] - 2 * MARGIN];
    // A tall network in a wide frame, or the reverse, may stretch by up to a half.
    const scales = room.map((pixels, axis) => Math.max(pixels, 50) / (this.extent[axis] || 1e-3));
    this.scale = scales.map((scale) => Math.min(scale, 1.5 * Math.min(...scales)));
    this.shift = this.size.map((pixels, axis) => (pixels - this.scale[axis] * this.extent[axis]) / 2);
    this.place();
  }

  zoom(factor, centre = this.size.map((pixels) => pixels / 2)) {
    this.element.classList.add("zoomed");
    this.scale = this.scale.map((scale) => scale * factor);
    this.shift = this.shift.map((shift, axis) => shift + (shift - centre[axis]) * (factor - 1));
    this.place();
  }

  // How it is zoomed and moved, if it is, for another map to take over.
  lens() {
    return this.element.classList.contains("zoomed") && { scale: this.scale, shift: this.shift };
  }

  lookThrough(lens) {
    Object.assign(this, lens, { size: this.measure() });
    this.zoom(1);
  }

  point(node) {
    return [this.shift[0] + this.scale[0] * nodes.x[node], this.shift[1] + this.scale[1] * nodes.y[node]];
  }

  // The middle of a link, and the curve to there from each end.
  shape(link) {
    const [from, to] = [this.point(links.source[link]), this.point(links.target[link])];
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const bend = this.bends[link] / (Math.hypot(dx, dy) || 1);
    const along = (share) => [from[0] + share * dx - bend * dy, from[1] + share * dy + bend * dx];
    const halves = [`M${from}Q${along(0.25)} ${along(0.5)}`, `M${to}Q${along(0.75)} ${along(0.5)}`];
    return { middle: along(0.5), halves, whole: `${halves[0]}Q${along(0.75)} ${to}` };
  }

  // `scene` has the loads, the failed links and node, the picked link, node and fibre, and the routes to trace.
  show(scene) {
    const { loads, routes } = scene;
    const passed = routes.flatMap((route) => route.nodes);
    const ends = new Set(scene.ends);
    this.scene = {
      ...scene,
      named: [...new Set([scene.failedNode, scene.node, ...ends, ...passed])].filter((n) => n !== null),
    };
    this.element.classList.toggle("tracing", ends.size > 0);
    this.element.classList.toggle("several", routes.some((route) => route.way > 0));
    const failed = new Set(scene.failedLinks);
    const levels = this.links.map((drawn, link) =>
      this.colour(drawn, link, loads, failed.has(link), link === scene.link),
    );
    const fullestLast = range(levels.length).sort((a, b) => levels[a] - levels[b]);
    replace(
      this.layers.links,
      fullestLast.map((link) => this.links[link].group),
    );
    this.nodes.forEach((group, node) => {
      const states = {
        passed: passed.includes(node),
        end: ends.has(node),
        picked: node === scene.node,
        draining: nodes.draining.includes(node),
        failed: node === scene.failedNode,
      };
      group.setAttribute(
        "class",
        ["node", ...Object.keys(states).filter((state) => states[state])].join(" "),
      );
    });
    this.placeOverlays();
  }

  colour(drawn, link, loads, failed, picked) {
    const isDown = failed || poolsOfLink[link].length === 0;
    const levels = drawn.pools.map((pool) => (isDown ? 0 : levelOf(utilisation(loads, pool))));
    drawn.halves.forEach((half, end) => {
      half.setAttribute("class", isDown ? "down" : (LEVELS[levels[end]]?.[1] ?? "unknown"));
      half.setAttribute("stroke-width", this.dense ? 0.6 + 0.35 * levels[end] : 2 + 0.5 * levels[end]);
    });
    const lines = isDown
      ? ["down"]
      : poolsOfLink[link].map((p) => `${poolName(p)}: ${percent(utilisation(loads, p))}`);
    drawn.title.textContent = [links.id[link], ...lines].join("\n");
    drawn.group.setAttribute("class", `link${picked ? " picked" : ""}${links.draining.includes(link) ? " draining" : ""}`);
    return Math.max(...levels);
  }

  place() {
    this.links.forEach(({ halves, reach }, link) => {
      const shape = this.shape(link);
      halves.forEach((half, end) => half.setAttribute("d", shape.halves[end]));
      reach.setAttribute("d", shape.whole);
    });
    this.nodes.forEach((group, node) => group.setAttribute("transform", `translate(${this.point(node)})`));
    this.placeOverlays();
  }

  placeOverlays() {
    const { routes, failedLinks, failedNode } = this.scene;
    const lines = routes.map(({ path }) => path.map((pool) => this.shape(pools.link[pool]).whole).join(""));
    const cross = (link) => `M${this.shape(link).middle}m-6-6l12 12m0-12l-12 12`;
    replace(
      this.layers.routes,
      lines.map((d) => svg("path", { class: "casing", d })),
      lines.map((d, at) =>
        svg("path", { class: `${routeClass(routes[at])} ${routes[at].unused ? "unused" : "used"}`, d }),
      ),
      failedNode === null && failedLinks.map((link) => svg("path", { class: "cross", d: cross(link) })),
    );
    const under = fibres?.under[this.scene.link] ?? [this.scene.fibre];
    const fibreLine = (id, fibre) => {
      const d = `M${this.point(fibres.source[fibre])}L${this.point(fibres.target[fibre])}`;
      const look = under.includes(fibre) ? "fibre picked" : "fibre";
      return svg("path", { class: look, d, click: () => this.pick({ fibre }) }, svg("title", {}, `Fibre ${id}`));
    };
    replace(this.layers.fibres, fibres?.id.map(fibreLine));
    replace(this.layers.names, nodeNames(this));
  }
}
