// Sets the blocks of blocks.py. They arrive as JSON, so no user's text is ever read as markup.
#let given = json(bytes(sys.inputs.given))
#let (ink, muted, rule, wash, alert, tint) = given.colours.map(rgb)
#let (width, margin) = (given.width * 1pt, given.margin * 1pt)
#let weight(bold) = if bold { "semibold" } else { "regular" }

// Ligatures would hide "effect" from some readers' searches.
#set text(font: given.fonts, size: 9.5pt, fill: ink, ligatures: false, overhang: false)
#set text(top-edge: 1em, bottom-edge: -0.36em)
#set par(leading: 0pt, spacing: 0pt)
#set block(spacing: 0pt)

#let fitted(words, room) = context {
  let (kept, shown) = (words.clusters(), words)
  while room != none and kept.len() > 1 and measure(shown).width > room * 1pt {
    kept = kept.slice(0, calc.floor(0.96 * kept.len()))
    shown = kept.join().trim() + "…"
  }
  shown
}

// An empty box lets a line break inside a long path or id, and adds nothing to copied text.
#let flowing(words, run: 24) = {
  show regex("[!-.0-~À-ԯ…]{" + str(run) + "}"): it => it + box()
  show regex("p [=<] [0-9.]*[0-9]|[−+]?[0-9][0-9.,]* (km\\b|[a-zµ²³]{1,4}/[a-z]{1,3}[²³]?)"): box
  words
}

#let lettered(it) = place(dx: it.x * 1pt, dy: it.y * 1pt, rotate(it.angle * 1deg, box(width: 0pt, {
  set text(it.size * 1pt, rgb(it.colour), weight: weight(it.bold), top-edge: 0pt, bottom-edge: 0pt)
  let side = (left: left, centre: center, right: right).at(it.align)
  place(side, box(width: 2 * width, align(side, fitted(it.text, it.room))))
})))

#let drawn(it) = block(width: width, height: it.height * 1pt, breakable: false, sticky: true, {
  place(image(bytes(it.svg), format: "svg", width: width, height: it.height * 1pt))
  it.lettering.map(lettered).join()
})

#let ruled(it) = block(below: 5pt, sticky: it.has_note and not it.is_long, breakable: it.is_long, {
  set text(8.2pt)
  let (strong, faint) = (table.hline(stroke: 0.6pt + ink), table.hline(stroke: 0.4pt + wash.darken(6%)))
  let header = table.header(strong, ..it.header.map(cell => text(weight: "semibold", cell)), strong)
  table(
    columns: it.aligns.len(),
    column-gutter: if it.aligns == "ll" { 15pt } else { 1fr },
    align: it.aligns.clusters().map(side => if side == "r" { right } else { left }),
    inset: (x, _) => (left: if x > 0 { 7pt } else { 0pt }, top: 1.6pt, bottom: 1.2pt),
    stroke: none,
    if it.header.any(cell => cell != "") { header } else { strong },
    ..it.rows.map(row => row.map(flowing.with(run: if it.aligns.len() > 6 { 12 } else { 24 }))).intersperse(faint).flatten(),
    strong,
    ..if it.aligns == "ll" { (table.cell(x: 1, inset: 0pt, box(width: 100%, height: 0pt)),) },
  )
})

#let ledger(it) = block(below: 6pt, breakable: false, {
  set text(9pt)
  let row((colour, status, title, why)) = {
    let bold = text.with(rgb(colour), weight: "semibold")
    (bold(status), bold(title), text(rgb(colour), flowing(why)))
  }
  grid(
    columns: (42pt, 92pt, 1fr),
    inset: (_, y) => (top: if y > 0 { 2.5pt } else { 0pt }, bottom: 2.5pt, right: 4pt),
    stroke: (bottom: 0.4pt + wash.darken(6%)),
    ..it.rows.map(row).flatten(),
  )
})

#let tile((label, value, detail)) = block(width: 100%, inset: (x: 8pt, y: 5pt), layout(size => {
  let large = text(17pt, weight: "semibold", value)
  block(text(8pt, muted, fitted(label, size.width.pt())))
  block(height: 22pt, text(17pt * calc.min(1, size.width / measure(large).width), weight: "semibold", value))
  text(7.5pt, muted, flowing(detail))
}))

#let blocks = (
  paragraph: it => block(below: it.after * 1pt, above: it.before * 1pt, {
    set text(it.size * 1pt, rgb(it.colour), weight: weight(it.bold))
    grid(columns: (it.indent * 1pt, 1fr), text(weight: "semibold", it.label), flowing(it.text))
  }),
  heading: it => heading(it.text),
  bookmark: it => { show heading: none; heading(it.text) },
  callout: it => block(width: 100%, below: 9pt, fill: tint, stroke: (left: 2.5pt + alert), inset: (x: 10pt, y: 5pt), {
    set text(9pt)
    block(sticky: true, text(alert, weight: "semibold", it.title))
    list(marker: text(alert, "•"), ..it.items.map(flowing))
  }),
  tiles: it => block(below: 9pt, grid(columns: (1fr,) * it.items.len(), gutter: 6pt, fill: wash, ..it.items.map(tile))),
  table: ruled,
  ledger: ledger,
  figure: drawn,
  page_break: _ => pagebreak(weak: true),
)
#let set-out(it) = {
  set block(sticky: true) if it.at("kept", default: false)
  blocks.at(it.kind)(it)
}
#show heading: it => block(width: 100%, above: 16pt, below: 7pt, sticky: true, inset: (bottom: 1pt),
  stroke: (bottom: 0.5pt + rule), text(14.5pt, weight: "semibold", it.body))

#set document(title: given.title)
#set page(paper: "a4", margin: (x: margin, top: given.top * 1pt, bottom: given.bottom * 1pt), footer: context {
  set text(7.5pt, muted)
  [#fitted(given.footer, 400) #h(1fr) Page #counter(page).display("1 of 1", both: true)]
}) if given.task == "report"
#set page(width: width, height: auto, margin: 0pt) if given.task != "report"

#given.blocks.map(set-out).join()
#if given.task == "measure" { block(context [#metadata(here().position().y.pt()) <height>]) }
