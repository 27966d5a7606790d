Creator "made up"
graph [
  label "Lakes"
  node [
    id 0
    label "Z&#252;rich"
    Longitude 8.54
    Latitude 47.37
  ]
  node [
    id 1
    label "Genève &amp; Vaud"
    Longitude 6.14
    Latitude 46.2
  ]
  node [
    id 2
    label "None"
  ]
  node [
    id 3
    label "Biel"
  ]
  node [
    id 4
    label "Biel"
  ]
  edge [
    source 0
    target 1
    LinkSpeed "2.5"
    LinkSpeedUnits "G"
    LinkSpeedRaw 2500000000.0
  ]
  edge [
    source 0
    target 1
    id "e7"
  ]
  edge [
    source 1
    target 2
    LinkSpeedRaw 155000000.0
  ]
  edge [
    source 3
    target 3
  ]
  edge [
    source 3
    target 4
  ]
]
