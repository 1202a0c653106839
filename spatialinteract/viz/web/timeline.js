// The time slider. It plays tracks and their states, sites, contacts and camera detections together.

const TRAIL_STEPS = 12, LONGEST_GAP = 4.5, MOST_LABELS = 25, MOST_KEYS = 8;

function countUpTo(sorted, value) {
    let low = 0, high = sorted.length;
    while (low < high) {
        const middle = (low + high) >> 1;
        if (sorted[middle] <= value) low = middle + 1; else high = middle;
    }
    return low;
}

class Timeline {
    constructor(map, data, onStart) {
        Object.assign(this, {map, data, onStart, animal: "", group: L.layerGroup().addTo(map)});
        map.createPane("now").style.cssText = "z-index: 450; pointer-events: none";
        this.renderer = L.svg({pane: "now"});
        const step = Math.min(data.step, (data.end - data.start) / 100);
        this.slider = make("input", {
            id: "time-slider", type: "range", ariaLabel: "Time", min: data.start, max: data.end, step: "any",
            oninput: () => this.draw(),
            onkeydown: event => {
                const way = {ArrowLeft: -1, ArrowRight: 1}[event.key];
                if (way) { event.preventDefault(); this.goTo(this.now + way * step); }
            },
        });
        this.slider.value = data.start;
        this.label = make("output", {id: "time-label"}, "Drag or play to watch the animals");
        this.play = make("button", {id: "time-play", onclick: () => this.toggle(step)}, "Play");
        this.speed = make("select", {ariaLabel: "Speed"},
            ...[["Slow", 0.05], ["Normal", 0.25], ["Fast", 2]].map(([name, value]) => make("option", {value}, name)));
        this.speed.selectedIndex = 1;
        const next = make("button", {id: "next-contact", onclick: () => this.toNextContact()}, "Next contact");
        const close = make("button", {id: "time-close", onclick: () => this.close()}, "Close");
        this.element = make("div", {className: "timeline"}, this.slider,
            make("div", {}, this.play, this.speed, ...(data.contacts.length ? [next] : []), close, this.label,
                ...data.detections.filter(each => each.names.length <= MOST_KEYS).map(each => make("span",
                    {className: "key"}, "At cameras:", ...each.names.map((name, at) => swatch(each.colours[at], name)))),
                ...[["State:", data.stateKey], ...data.sites.map(each => ["Ring:", each.key])].filter(([, key]) => key.length)
                    .map(([title, key]) => make("span", {className: "key"}, title, ...key.map(([name, colour]) => swatch(colour, name)))),
                make("small", {}, data.note)));
    }

    get now() { return +this.slider.value; }

    // Nothing is unpacked until the slider is first used.
    load() {
        const {tracks, states, sites, contacts, detections, start, tick, unit} = this.data;
        return this.loaded ??= Promise.all([...tracks, ...states, ...sites, ...contacts, ...detections].map(async each => {
            for (const key of ["t", "until", "x", "y", "kind", "station"].filter(key => key in each)) {
                const [zero, size] = {t: [start, tick], until: [start, tick], x: [0, unit], y: [0, unit]}[key] ?? [0, 1];
                each[key] = Float64Array.from(await unpack(each[key], Int32Array), value => zero + size * value);
            }
        }));
    }

    goTo(time) {
        this.slider.value = time;
        return this.draw();
    }

    toggle(step) {
        clearInterval(this.timer);
        if (!this.timer && this.now >= this.data.end) this.goTo(this.data.start);
        this.timer = this.timer ? null : setInterval(() => {
            this.goTo(this.now + step * this.speed.value);
            if (this.now >= this.data.end) this.toggle(step);
        }, 50);
        this.play.textContent = this.timer ? "Pause" : "Play";
    }

    close() {
        if (this.timer) this.toggle();
        this.active = false;
        this.group.clearLayers();
        this.onStart(false);
    }

    async toNextContact() {
        await this.load();
        let next = null;
        for (const each of this.data.contacts) {
            let at = countUpTo(each.t, this.now + this.data.tick);
            while (at < each.t.length && !this.concerns(each.names[each.kind[at]])) at++;
            if (at < each.t.length && !(next?.t <= each.t[at])) next = {t: each.t[at], place: [each.y[at], each.x[at]]};
        }
        if (!next) return this.label.append(" There is no later contact.");
        this.map.panTo(next.place, {animate: false});
        await this.goTo(next.t);
    }

    concerns(names) { return !this.animal || names.includes(this.animal); }

    async draw() {
        if (!this.active) this.onStart(this.active = true);
        const {zone, step, start, end} = this.data;
        const stamp = new Date(this.now * 1000).toISOString().slice(0, step < 60 ? 19 : 16).replace("T", " ");
        this.label.textContent = zone ? `${stamp} ${zone}` : `${figure(this.now / (end - start > 1e5 ? 86400 : 1))} ${end - start > 1e5 ? "days" : "s"}`;
        this.slider.ariaValueText = this.label.textContent;
        await this.load();
        if (!this.active) return;
        this.group.clearLayers();
        this.labels = 0;
        this.data.sites.forEach(sites => this.drawSites(sites));
        this.data.tracks.forEach(track => this.drawAnimal(track));
        this.data.contacts.forEach(contacts => this.drawContacts(contacts));
        this.data.detections.forEach(detections => this.drawDetections(detections));
    }

    mark(place, style, label) {
        const marker = L.circleMarker(place, {renderer: this.renderer, interactive: false, ...style}).addTo(this.group);
        if (label && this.labels++ < MOST_LABELS) {
            marker.bindTooltip(make("span", {}, label), {permanent: true, direction: "right", className: "name"});
        }
    }

    drawAnimal({name, colour, interval, t, x, y}) {
        const now = this.now, last = countUpTo(t, now + this.data.tick) - 1;
        if (last < 0) return;
        // Between fixes the animal glides, but not across a gap, where its place is unknown.
        const span = t[last + 1] - t[last], glides = span <= LONGEST_GAP * interval;
        if (!glides && now - t[last] > Math.max(interval, this.data.tick)) return;
        const past = glides ? Math.max(now - t[last], 0) / span : 0, to = glides ? last + 1 : last;
        const place = [y[last] + past * (y[to] - y[last]), x[last] + past * (x[to] - x[last])], trail = [place];
        for (let at = last; at >= 0 && now - t[at] <= TRAIL_STEPS * interval; at--) trail.push([y[at], x[at]]);
        const chosen = this.concerns([name]), opacity = chosen ? 1 : 0.35;
        L.polyline(trail, {renderer: this.renderer, interactive: false, color: colour, weight: 2, opacity: opacity * 0.7})
            .addTo(this.group);
        const [state, fillColor] = this.stateOf(name) ?? ["", colour];
        this.mark(place, {className: "animal", radius: 6, color: "#fff", weight: 1.5, fillColor, fillOpacity: opacity, opacity},
            chosen && (this.animal || this.data.tracks.length <= MOST_LABELS) && (state ? `${name}: ${state}` : name));
    }

    // The name and colour of an animal's state, if it has one now.
    stateOf(name) {
        const own = this.data.states.find(each => each.name === name);
        return own && this.data.stateKey[own.kind[countUpTo(own.t, this.now + this.data.tick) - 1]];
    }

    drawSites({t, until, kind, names, colours, x, y}) {
        const now = this.now, slack = this.data.tick;
        for (let at = countUpTo(t, now + slack) - 1; at >= 0; at--) {
            if (until[at] + slack >= now && this.concerns([names[kind[at]]])) {
                this.mark([y[at], x[at]], {className: "site", radius: 11, color: colours[kind[at]], weight: 3, fill: false});
            }
        }
    }

    drawContacts({t, until, kind, names, x, y}) {
        const now = this.now, slack = this.data.step / 2;
        for (let at = countUpTo(t, now + slack) - 1; at >= 0; at--) {
            if (until[at] + slack >= now && this.concerns(names[kind[at]])) {
                this.mark([y[at], x[at]], {className: "contact", radius: 15, color: "#d55e00", weight: 3, fill: false});
            }
        }
    }

    drawDetections({t, kind, names, colours, station, x, y}) {
        const now = this.now, lasts = Math.max(TRAIL_STEPS * this.data.step / 2, 3600), drawn = new Set();
        for (let at = countUpTo(t, now + this.data.tick) - 1; at >= 0 && now - t[at] <= lasts; at--) {
            if (drawn.has(station[at])) continue;
            drawn.add(station[at]);
            const fresh = 1 - (now - t[at]) / lasts;
            this.mark([y[station[at]], x[station[at]]], {className: "detection", radius: 4 + 5 * fresh, color: "#000",
                weight: 2, fillColor: colours[kind[at]], fillOpacity: 0.3 + 0.6 * fresh}, names.length > MOST_KEYS && names[kind[at]]);
        }
    }
}
