// The browser's half of deck.py.
export function render({model}) {
  const deck = document.createElement("div")
  const boxes = model.get_child("slots").map(slot => {
    const box = deck.appendChild(document.createElement("div"))
    box.append(slot)
    return box
  })
  // The user's last choice in navigation.js, until the server has caught up with it.
  let chosen = null

  function draw() {
    if (chosen === model.active) chosen = null
    model.titles.forEach((title, index) => {
      const box = boxes[index]
      box.hidden = title !== (chosen ?? model.active)
      box.inert = !model.current.includes(title)
      box.style.opacity = box.inert ? 0.35 : ""
      box.dataset.status = box.inert && !box.hidden ? "running" : "idle"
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
