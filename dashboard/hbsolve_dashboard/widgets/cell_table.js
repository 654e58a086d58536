// The browser's half of cell_table.py. Cells are updated in place, so typing and focus survive a redraw.
export function render({model}) {
  const table = document.createElement("table")
  let shape = ""

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties))
  }

  function addInput(cell, row, key) {
    const input = add(cell, "input", {spellcheck: false, autocomplete: "off"})
    input.onfocus = () => input.select()
    input.oninput = () => { input.typing = true }
    input.onblur = () => { input.typing = false }
    input.onchange = () => {
      input.typing = false
      model.send_msg({row, key, text: input.value})
    }
    input.onkeydown = ({key: pressed}) => {
      if (pressed === "Escape") {
        input.value = model.content.rows[row][key].text
        input.onchange()
      }
      const step = {ArrowUp: -1, ArrowDown: 1}[pressed]
      const next = step && table.querySelector(`[data-row="${row + step}"] [data-key="${key}"] input`)
      if (next) setTimeout(() => next.focus())
    }
  }

  function build({columns, rows}) {
    table.replaceChildren()
    const head = add(table, "tr")
    for (const {title, look, width, minWidth} of columns) {
      Object.assign(add(head, "th", {textContent: title, className: look}).style, {width, minWidth})
    }
    rows.forEach((_, row) => {
      const line = add(table, "tr")
      line.dataset.row = row
      for (const {key, look} of columns) add(line, "td", {className: look}).dataset.key = key
    })
  }

  function fill(cell, row, {key, title}, {tag = "span", text = "", tooltip}, refused) {
    if (cell.firstChild?.localName !== tag) {
      cell.replaceChildren()
      if (tag === "input") addInput(cell, row, key)
      else add(cell, tag).onclick = () => tag === "button" && model.send_msg({row, key})
    }
    const part = cell.firstChild
    if (tag !== "input") part.textContent = text
    else if (!part.typing && !refused && part.value !== text) part.value = text
    part.style.setProperty("--characters", text.length)
    part.title = tooltip ?? text
    if (tag !== "span") part.ariaLabel = tooltip ?? title
    part.ariaInvalid = refused
  }

  function draw() {
    const {columns, rows, refusal} = model.content
    if (shape !== (shape = JSON.stringify([columns, rows.length]))) build(model.content)
    table.hidden = !rows.length
    table.querySelector(".refusal")?.remove()
    for (const [row, line] of table.querySelectorAll("[data-row]").entries()) {
      const refused = refusal?.row === row
      const invalid = refused && refusal.tone === "error"
      columns.forEach((column, index) => {
        const content = rows[row][column.key] ?? {}
        fill(line.cells[index], row, column, content, invalid && refusal.key === column.key)
      })
      if (refused) {
        line.after(add(table, "tr", {className: "refusal"}))
        const cell = add(line.nextSibling, "td", {colSpan: columns.length, className: "words"})
        add(cell, "p", {className: refusal.tone, role: "alert", textContent: refusal.message})
      }
    }
  }

  model.on("content", draw)
  draw()
  return table
}
