// The browser's half of the FileSender in upload.py.
export function render({model}) {
  const input = Object.assign(document.createElement("input"), {type: "file", hidden: true})
  const face = document.createElement("div")
  face.append(model.get_child("button"))

  async function send(file) {
    if (!file) return
    const message = {name: file.name, size: file.size}
    if (file.size > 0 && file.size <= model.most_bytes) {
      // A folder, or a file that has gone, cannot be read.
      message.content = await file.arrayBuffer().catch(() => null)
    }
    model.send_msg(message)
  }

  face.onclick = () => input.click()
  face.ondragover = event => event.preventDefault()
  face.ondrop = event => {
    event.preventDefault()
    send(event.dataTransfer.files[0])
  }
  input.onchange = () => {
    send(input.files[0])
    // Or choosing the same file again would be no change.
    input.value = ""
  }
  const box = document.createElement("div")
  box.append(face, input)
  return box
}
