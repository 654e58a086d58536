// The browser's half of navigation.py.
export function render({model}) {
  const bar = document.createElement("nav")
  const marks = []

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties))
  }

  function choose(title) {
    model.active = title
    // For deck.js, which need not wait for the server.
    dispatchEvent(new CustomEvent("view-chosen", {detail: title}))
  }

  function addMenu(box, head, views) {
    const menu = add(box, "div", {popover: "auto", role: "menu"})
    for (const [title, about] of Object.entries(views)) {
      const item = add(menu, "button", {textContent: title, role: "menuitem", ariaLabel: title})
      add(item, "small", {textContent: about})
      item.onclick = () => {
        menu.hidePopover()
        choose(title)
      }
      marks.push(() => { item.ariaCurrent = model.active === title })
    }
    head.ariaHasPopup = "menu"
    head.onclick = box.onmouseenter = () => {
      const {left, bottom} = head.getBoundingClientRect()
      Object.assign(menu.style, {left: `${left}px`, top: `${bottom}px`})
      menu.togglePopover(true)
    }
    box.onmouseleave = () => menu.togglePopover(false)
  }

  for (const [group, views] of Object.entries(model.groups)) {
    const box = add(bar, "div")
    const head = add(box, "button", {ariaLabel: group})
    const titles = Object.keys(views)
    if (titles.length > 1) addMenu(box, head, views)
    else Object.assign(head, {title: views[titles[0]], onclick: () => choose(titles[0])})
    head.dataset.views = `|${titles.join("|")}|`
    marks.push(() => {
      const current = titles.includes(model.active)
      head.ariaCurrent = current
      head.textContent = current && titles.length > 1 ? `${group}: ${model.active}` : group
    })
  }

  const draw = () => marks.forEach(mark => mark())
  model.on("active", draw)
  draw()
  return bar
}
