// The browser's half of the Meter in activity.py.
const PATIENCE_MS = 300

export function render({model}) {
  const box = document.createElement("div")
  box.innerHTML = '<div role="progressbar"><div></div></div><button></button>'
  const [track, button] = box.children
  let timer = null

  function draw() {
    const running = model.status === "running"
    box.dataset.status = model.status
    track.hidden = !running
    button.textContent = running ? "Cancel" : "Compute"
    clearTimeout(timer)
    box.className = model.status === "stopped" ? "shown" : ""
    // Work that is over at once shows no bar.
    if (running) timer = setTimeout(() => { box.className = "shown" }, PATIENCE_MS)
  }

  function advance() {
    track.ariaValueNow = model.percent
    track.firstChild.style.width = `${Math.max(model.percent, 4)}%`
  }

  button.onclick = () => model.send_msg(model.status)
  model.on("status", draw)
  model.on("percent", advance)
  draw()
  advance()
  return box
}
