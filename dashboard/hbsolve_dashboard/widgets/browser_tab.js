// The browser's half of browser_tab.py.
// sessionStorage is this tab's own and outlives a reload; localStorage has the last work of any tab.
const KEY = "hbsolve"
const LINK = "#open="

export function render({model}) {
  const tell = (event, values = {}) => model.send_msg({event, ...values})
  const link = () => location.hash.startsWith(LINK) ? location.hash.slice(LINK.length) : ""
  const setHash = hash => history.replaceState(KEY, "", location.pathname + location.search + hash)

  function stored(storage) {
    try {
      return window[storage].getItem(KEY) ?? ""
    } catch {
      return ""
    }
  }

  function veil(hidden) {
    document.body.style.opacity = hidden ? 0 : ""
    document.body.inert = hidden
  }

  // Another tab may have stored its own by the time that this one is asked.
  const last = stored("localStorage")
  function store(text, ...storages) {
    // Or a reload would go back to the link's state.
    if (link()) setHash("")
    try {
      sessionStorage.removeItem(KEY)
      for (const storage of storages) window[storage].setItem(KEY, text)
    } catch {
      if (!stored("sessionStorage")) tell("full")
    }
  }

  const requests = {
    store: text => store(text, "sessionStorage"),
    store_as_last: text => store(text, "sessionStorage", "localStorage"),
    async link(text) {
      setHash(LINK + text)
      const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false)
      tell("linked", {copied: copied ?? false})
    },
    last: () => tell("recalled", {kept: last}),
    reveal: () => veil(false),
  }

  let done = 0
  model.on("requests", () => {
    const waiting = Object.entries(model.requests).filter(([, {number}]) => number > done)
    for (const [name, {number, text}] of waiting.sort((a, b) => a[1].number - b[1].number)) {
      done = number
      requests[name](text)
    }
  })

  // While text is being typed in a box, the keys are the box's own.
  let typing = false
  addEventListener("input", event => { typing = event.inputType !== undefined }, true)
  addEventListener("focusout", () => { typing = false }, true)
  addEventListener("keydown", event => {
    const key = event.key?.toLowerCase()
    // These end an entry. A move of the focus inside one shadow root does not reach the window.
    if (["enter", "escape", "tab", "arrowup", "arrowdown"].includes(key)) typing = false
    if (typing || event.altKey || !(event.ctrlKey || event.metaKey)) return
    if (key === "z" || (key === "y" && event.ctrlKey)) {
      event.preventDefault()
      tell(key === "y" || event.shiftKey ? "redo" : "undo")
    }
  }, true)

  addEventListener("hashchange", () => link() && tell("recalled", {link: link()}))
  const kept = stored("sessionStorage")
  // A link that this tab made holds less than it keeps.
  const opened = kept && history.state === KEY ? "" : link()
  // The server's first stack must not pass for the one that is on its way.
  veil(Boolean(opened || kept))
  tell("recalled", {link: opened, kept, has_last: Boolean(last)})
  return document.createElement("div")
}
