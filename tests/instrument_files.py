"""The smallest files that instruments' readers accept, written from the formats' layouts."""

import struct

import imagecodecs
import numpy as np
import tifffile

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'


def write_tagged(path, image, tags, **options):
    tifffile.imwrite(path, image, metadata=None, extratags=[(*tag, True) for tag in tags], **options)


def write_fei(path, image, rows, metres):
    text = f"[User]\r\nUser=\r\n[Scan]\r\nPixelWidth={metres}\r\nPixelHeight={metres}\r\n"
    text += f"[Image]\r\nResolutionX={image.shape[1]}\r\nResolutionY={rows}\r\n"
    write_tagged(path, image, [(34682, "s", 0, text)])


def write_lsm(path, image, metres):
    """Like Zeiss's own 16-bit files, it has a thumbnail, and a palette that is too short for its values."""
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"] = 0x0400494C, info.nbytes
    info["DimensionY"], info["DimensionX"] = image.shape
    info["DimensionZ"] = info["DimensionChannels"] = info["DimensionTime"] = 1
    info["VoxelSizeX"] = info["VoxelSizeY"] = metres
    tags = [(34412, "B", info.nbytes, info.tobytes(), True), (65320, "H", 768, [*range(0, 65536, 257)] * 3, True)]
    with tifffile.TiffWriter(path) as writer:
        writer.write(image, metadata=None, extratags=tags)
        writer.write(np.zeros((3, 8, 8), "u1"), photometric="rgb", planarconfig=2, subfiletype=1, metadata=None)
    content = path.read_bytes().replace(struct.pack("<HHI", 65320, 3, 768), struct.pack("<HHI", 320, 3, 768))
    path.write_bytes(content.replace(struct.pack("<HHII", 262, 3, 1, 1), struct.pack("<HHII", 262, 3, 1, 3)))


CZI_CODECS = {
    "none": (0, np.ndarray.tobytes),
    "jpeg": (1, lambda plane: imagecodecs.jpeg8_encode(plane[..., ::-1].copy(), level=100)),
    "lzw": (2, lambda plane: imagecodecs.lzw_encode(plane.tobytes())),
    "zstd": (6, lambda plane: b"\x03\x01\x01" + imagecodecs.zstd_encode(plane.view("u1").reshape(-1, 2).T.tobytes())),
}


def write_czi(path, tiles, xml, *, codec="none", seconds=()):
    """`tiles` pairs each uint16 or 8-bit BGR plane with its start along axes such as {"X": 0, "Y": 0, "C": 1}."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = bytearray(32 + 512), []
    compression, encode = CZI_CODECS[codec]
    for plane, starts in tiles:
        lengths = dict(zip("YX", plane.shape, strict=False))
        entry = struct.pack("<2siqii6xi", b"DV", 1 if plane.ndim == 2 else 3, len(content), 0, compression, len(starts))
        for axis, start in starts.items():
            entry += struct.pack("<4siifi", axis.encode(), start, lengths.get(axis, 1), 0, lengths.get(axis, 1))
        pixels = encode(np.ascontiguousarray(plane))
        content += segment(b"ZISRAWSUBBLOCK", struct.pack("<iiq", 0, 0, len(pixels)) + entry.ljust(240, b"\0") + pixels)
        entries.append(entry)
    attachments = 0
    if seconds:
        stamps = struct.pack(f"<ii{len(seconds)}d", 8 + 8 * len(seconds), len(seconds), *seconds)
        entry = struct.pack("<2s10xqi16x8s80s", b"A1", len(content), 0, b"CZTIMS", b"TimeStamps")
        content += segment(b"ZISRAWATTACH", struct.pack("<i12x", len(stamps)) + entry + bytes(112) + stamps)
        attachments = len(content)
        content += segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    directory = len(content)
    content += segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    header = struct.pack("<4i32xiqqiq", 1, 0, 0, 0, 0, directory, len(content), 0, attachments)
    content += segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml.encode())
    content[: 32 + 512] = segment(b"ZISRAWFILE", header.ljust(512, b"\0"))
    path.write_bytes(content)


def write_lif(path, volumes, metres):
    """uint8 arrays with the axes Z, C, Y and X, and the steps along Z, Y and X."""
    elements, blocks = "", b""
    for number, volume in enumerate(volumes):
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" Min="0" '
            f'Max="255" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="{at * volume.strides[1]}" BitInc="0"/>'
            for at in range(volume.shape[1])
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{volume.shape[axis]}" Origin="0" Unit="m" '
            f'Length="{step * (volume.shape[axis] - 1)}" BytesInc="{volume.strides[axis]}" BitInc="0"/>'
            for code, axis, step in zip((1, 2, 3), (3, 2, 0), metres[::-1], strict=True)
        )
        name = f"MemBlock_{number}"
        elements += (
            f'<Element Name="Series{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{volume.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 14 + 2 * len(name), 0x2A, volume.nbytes, 0x2A, len(name))
        blocks += name.encode("utf-16-le") + volume.tobytes()
    xml = f'<Element Name="a"><Children>{elements}</Children></Element>'
    xml = f'<LMSDataContainerHeader Version="2">{xml}</LMSDataContainerHeader>'
    path.write_bytes(struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le") + blocks)


def write_colour_lif(path, movie, seconds):
    """A uint8 RGB array with the axes T, Y, X and colour, which is stored from blue to red."""
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{3 - at}" Resolution="8" NameOfMeasuredQuantity="" Min="0" '
        f'Max="255" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{at}" BitInc="0"/>'
        for at in range(3)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{movie.shape[axis]}" Origin="0" Length="1" '
        f'Unit="{"s" if code == 4 else "m"}" BytesInc="{movie.strides[axis]}" BitInc="0"/>'
        for code, axis in ((1, 2), (2, 1), (4, 0))
    )
    stamps = " ".join(f"{132 * 10**15 + round(second * 10**7):x}" for second in seconds)
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="scan"><Data><Image>'
        f"<ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
        f'<TimeStampList>{stamps}</TimeStampList></Image></Data><Memory Size="{movie.nbytes}" MemoryBlockID="M"/>'
        "</Element></Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, movie.nbytes, 0x2A, 1) + "M".encode("utf-16-le")
    path.write_bytes(head + block + movie[..., ::-1].tobytes())


def write_nd2(path, movie, taken, micrometres, seconds):
    """A uint16 array with the axes T, position, C, Y and X, of whose frames only the first `taken` were recorded."""
    times, positions, channels, height, width = movie.shape
    points = {f"p{at}": {"dPosX": float(at)} for at in range(positions)}
    experiment = {"eType": 1, "uLoopPars": {"uiCount": times, "dStart": 0.0, "dPeriod": 0.0, "dDuration": 0.0}}
    experiment["ppNextLevelEx"] = {"inner": {"eType": 2, "uLoopPars": {"Points": points}}}
    attributes = {"uiWidth": width, "uiHeight": height, "uiComp": channels, "uiWidthBytes": 2 * width * channels}
    attributes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": taken}
    dyes = {f"a{at}": {"sDescription": f"dye {at}", "pFluorescentProbe": {"m_sName": ""}} for at in range(channels)}
    picture = {"bCalibrated": 1, "dCalibration": micrometres}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": dyes}
    chunks = {
        b"ImageAttributesLV!": _nd2_value("SLxImageAttributes", attributes),
        b"ImageMetadataLV!": _nd2_value("SLxExperiment", experiment),
        b"ImageMetadataSeqLV|0!": _nd2_value("SLxPictureMetadata", picture),
        b"CustomData|AcqTimesCache!": (np.repeat(seconds, positions)[:taken] * 1000.0).tobytes(),
    }
    for at, frame in enumerate(movie.reshape(-1, channels, height, width)[:taken]):
        chunks[b"ImageDataSeq|%d!" % at] = bytes(8) + np.moveaxis(frame, 0, -1).tobytes()

    def chunk(name, body, room):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(body)) + name.ljust(room, b"\0") + body

    content, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, body in chunks.items():
        index += name + struct.pack("<QQ", len(content), len(body))
        content += chunk(name, body, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))


def _nd2_value(name, value):
    kind = {int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = struct.pack("<BB", kind, len(name) + 1) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    if not isinstance(value, dict):
        return head + struct.pack("<I" if kind == 3 else "<d", value)
    items = b"".join(_nd2_value(*item) for item in value.items())
    return head + struct.pack("<IQ", len(value), len(head) + 12 + len(items)) + items + bytes(8 * len(value))


def write_micromanager(folder, movie, planned):
    """A file for each position of a uint16 array with the axes position, T, Y and X. It stopped before `planned`."""
    positions, taken, height, width = movie.shape
    paths = [folder / f"a_MMStack_Pos{at}.ome.tif" for at in range(positions)]
    images = ""
    for at, path in enumerate(paths):
        file = f'<UUID FileName="{path.name}">urn:uuid:{at}</UUID>'
        planes = "".join(f'<TiffData FirstT="{t}" IFD="{t}" PlaneCount="1">{file}</TiffData>' for t in range(taken))
        images += (
            f'<Image ID="Image:{at}"><Pixels ID="Pixels:{at}" DimensionOrder="XYCZT" Type="uint16" SizeX="{width}" '
            f'SizeY="{height}" SizeC="1" SizeZ="1" SizeT="{taken}" PhysicalSizeX="0.5" PhysicalSizeY="0.5">'
            f"{planes}</Pixels></Image>"
        )
    plan = f'{{"MicroManagerVersion": "2.0.3", "Frames": {planned}, "Positions": {positions}, "Channels": 1}}'
    summary, xml, note = plan.ljust(128).encode(), OME.format(9, images).encode(), b'{"Frame":0}\0'
    for at, path in enumerate(paths):
        content, index = bytearray(40) + summary + xml + b"\0" * (2 - len(xml) % 2) + note, []
        shared = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        shared += [(274, 3, 1, 1), (277, 3, 1, 1), (278, 3, 1, height), (284, 3, 1, 1), (296, 3, 1, 1)]
        shared += [(279, 4, 1, 2 * height * width), (51123, 2, len(note), len(content) - len(note))]
        for time, plane in enumerate(movie[at]):
            index.append((0, 0, time, at, len(content)))
            own = shared + [(270, 2, len(xml) + 1, 40 + len(summary))] * (time == 0)
            start = len(content) + 6 + 12 * (len(own) + 1)
            tags = b"".join(struct.pack("<HHII", *tag) for tag in sorted([*own, (273, 4, 1, start)]))
            following = (start + plane.nbytes) * (time + 1 < taken)
            content += struct.pack("<H", len(own) + 1) + tags + struct.pack("<I", following) + plane.tobytes()
        offsets = index[0][-1], 54773648, len(content), 483765892, 0, 99384722, 0, 2355492, len(summary)
        content[:40] = struct.pack("<2sH9I", b"II", 42, *offsets)
        path.write_bytes(content + struct.pack("<II", 3453623, taken) + np.array(index, "<u4").tobytes())
    return paths
