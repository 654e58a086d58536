// The browser's half of deck.py.
// The views seen last keep their sizes, so Bokeh need not lay them out anew when they come back.
// Each one adds to every other layout of the page, so the rest are hidden outright.
const MOST_LAID_OUT = 4

export function render({model}) {
  const deck = document.createElement("div")
  const boxes = model.get_child("slots").map(slot => {
    const box = deck.appendChild(document.createElement("div"))
    box.append(slot)
    return box
  })
  // The user's last choice in navigation.js, until the server has caught up with it.
  let chosen = null
  let recent = []

  function draw() {
    if (chosen === model.active) chosen = null
    recent = [...new Set([chosen ?? model.active, ...recent])].slice(0, MOST_LAID_OUT)
    model.titles.forEach((title, index) => {
      const box = boxes[index]
      const shown = title === recent[0]
      const stale = !model.current.includes(title)
      box.hidden = !recent.includes(title)
      box.style.contentVisibility = shown ? "" : "hidden"
      box.style.opacity = stale ? 0.35 : ""
      box.inert = shown && stale
      box.dataset.status = box.inert ? "running" : "idle"
    })
  }

  addEventListener("view-chosen", event => {
    chosen = event.detail
    draw()
  })
  model.on("active", draw)
  model.on("current", draw)
  draw()
  return deck
}
