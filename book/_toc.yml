format: jb-book
root: preface
parts:
  - caption: Chapters
    numbered: 1
    chapters:
      - glob: notebooks/*
  - caption: How to
    chapters:
      - glob: how-to/*
  - caption: Reference
    chapters:
      - file: ledger
      - glob: reference/*
      - file: api/nsv
        title: API
        sections:
          - glob: api/nsv.*
      - file: bibliography
