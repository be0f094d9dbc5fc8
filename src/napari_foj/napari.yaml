name: napari-foj
display_name: Field of Junctions
categories: ["Image Processing", "Segmentation", "Measurement"]
contributions:
  commands:
    - id: napari-foj.widget
      title: Field of Junctions
      python_name: napari_foj.plugin.widget:FieldOfJunctions
    - id: napari-foj.shapes
      title: Noisy shapes
      python_name: napari_foj.plugin.samples:shapes
    - id: napari-foj.cells
      title: Noisy cells
      python_name: napari_foj.plugin.samples:cells
    - id: napari-foj.membranes
      title: Noisy membranes
      python_name: napari_foj.plugin.samples:membranes
    - id: napari-foj.photograph
      title: Noisy photograph
      python_name: napari_foj.plugin.samples:photograph
  widgets:
    - command: napari-foj.widget
      display_name: Field of Junctions
  menus:
    napari/layers/filter:
      - command: napari-foj.widget
    napari/layers/segment:
      - command: napari-foj.widget
  sample_data:
    - key: shapes
      display_name: Noisy shapes
      command: napari-foj.shapes
    - key: cells
      display_name: Noisy cells
      command: napari-foj.cells
    - key: membranes
      display_name: Noisy membranes
      command: napari-foj.membranes
    - key: photograph
      display_name: Noisy photograph
      command: napari-foj.photograph
