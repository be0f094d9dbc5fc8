name: napari-foj
display_name: Field of Junctions
categories: ["Image Processing", "Segmentation", "Measurement"]
contributions:
  commands:
    - id: napari-foj.widget
      title: Field of Junctions
      python_name: napari_foj.plugin.widget:FieldOfJunctions
    - id: napari-foj.tissue
      title: Stained tissue
      python_name: napari_foj.plugin.micrographs:tissue
    - id: napari-foj.grains
      title: Etched grains
      python_name: napari_foj.plugin.micrographs:grains
    - id: napari-foj.movie
      title: Tissue movie
      python_name: napari_foj.plugin.micrographs:movie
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
    - id: napari-foj.read_foj
      title: Open a Field of Junctions result
      python_name: napari_foj.plugin.files.reader:get_reader
    - id: napari-foj.read_instrument
      title: Open a microscope's own file
      python_name: napari_foj.plugin.files.instrument_reader:get_reader
    - id: napari-foj.write_foj
      title: Save a Field of Junctions result
      python_name: napari_foj.plugin.files.writers:write_foj
    - id: napari-foj.write_folder
      title: Save layers to a folder
      python_name: napari_foj.plugin.files.writers:write_folder
    - id: napari-foj.write_images
      title: Save as OME-TIFF
      python_name: napari_foj.plugin.files.writers:write_images
    - id: napari-foj.write_tables
      title: Save as CSV
      python_name: napari_foj.plugin.files.writers:write_tables
    - id: napari-foj.read_store
      title: Read a Field of Junctions OME-Zarr store
      python_name: napari_foj.plugin.files.store:get_reader
    - id: napari-foj.open_store
      title: Open Field of Junctions OME-Zarr…
      python_name: napari_foj.plugin.files.store:open_store
  widgets:
    - command: napari-foj.widget
      display_name: Field of Junctions
  menus:
    napari/file/io_utilities:
      - command: napari-foj.open_store
    napari/layers/filter:
      - command: napari-foj.widget
    napari/layers/segment:
      - command: napari-foj.widget
  sample_data:
    - key: tissue
      display_name: Stained tissue
      command: napari-foj.tissue
    - key: grains
      display_name: Etched grains
      command: napari-foj.grains
    - key: movie
      display_name: Tissue movie
      command: napari-foj.movie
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
  readers:
    - command: napari-foj.read_foj
      filename_patterns: ["*.foj"]
    - command: napari-foj.read_store
      filename_patterns: ["zarr.json"]
    # None that napari's own reader has, or it would ask which to use.
    - command: napari-foj.read_instrument
      filename_patterns: ["*.czi", "*.nd2", "*.lif", "*.mrc", "*.mrcs", "*.rec", "*.ali", "*.dm3", "*.dm4"]
  # Each takes more than one type of layer, which ranks it after napari's own writer for a layer that is not ours.
  writers:
    - command: napari-foj.write_foj
      display_name: result
      layer_types: ["image*", "labels*", "points*", "shapes*", "vectors*", "tracks*"]
      filename_extensions: [".foj"]
    - command: napari-foj.write_folder
      display_name: folder of OME-TIFF and CSV
      layer_types: ["image*", "labels*", "points*", "shapes*", "vectors*", "tracks*"]
    - command: napari-foj.write_images
      display_name: OME-TIFF with pixel size
      layer_types: ["image?", "labels?"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-foj.write_tables
      display_name: table with physical coordinates
      layer_types: ["points?", "shapes?", "vectors?"]
      filename_extensions: [".csv"]
