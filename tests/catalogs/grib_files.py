"""Write GRIB: edition 1 as ECMWF does, and edition 2 through GDAL."""

import struct

import numpy as np
import rasterio
import rasterio.shutil

from tests.catalogs.files import write_tiff

U10, V10, T2M, TP = 165, 166, 167, 228


def _number(value, width):
    return (abs(round(value)) | (value < 0) << (8 * width - 1)).to_bytes(width, "big")


def _section(content):
    content += bytes((len(content) + 1) % 2)
    return _number(len(content) + 3, 3) + content


def edition_1(values, parameter, issued, hours=(0, 0), gaussian=None, span=None, local=b""):
    """On the cells of `cube`, as millionths in 32 bits. Two different hours make it a total."""
    when = issued.astype("datetime64[h]").item()
    product = bytes([128, 98, 1, 255, 128, parameter, 1, 0, 0, when.year - 2000, when.month])
    span = span or 4 * (hours[0] != hours[1])
    product += bytes([when.day, when.hour, 0, 1, *hours, span, 0, 0, 0, 21, 0])
    north, south, rows = gaussian or (36.55, 35.05, 500)
    grid = bytes([0, 255, 4 * bool(gaussian)]) + _number(5, 2) + _number(4, 2)
    grid += _number(north * 1000, 3) + _number(107050, 3) + b"\x80"
    grid += _number(south * 1000, 3) + _number(109050, 3) + _number(500, 2) + _number(rows, 2)
    packed = np.rint(values * 1e6).astype(">u4").tobytes()
    body = _section(product + _number(6, 2) + bytes(12 * bool(local)) + local) + _section(
        grid + bytes(5)
    )
    body += _section(struct.pack(">BHIB", 8, 0, 0, 32) + packed) + b"7777"
    return b"GRIB" + _number(len(body) + 8, 3) + b"\1" + body


def edition_2(folder, values, start, end):
    """NCEP's total precipitation between two hours of the run of 2018-01-01."""
    write_tiff(folder / "map.tif", values[None])
    ends = f"2018 1 {1 + end // 24} {end % 24} 0 0 1 0 1 2 1 {end - start} 255 0"
    rasterio.shutil.copy(
        folder / "map.tif",
        folder / "map.grb2",
        driver="GRIB",
        IDS="CENTER=7 SIGNF_REF_TIME=1 REF_TIME=2018-01-01T00:00:00Z",
        PDS_PDTN=8,
        PDS_TEMPLATE_ASSEMBLED_VALUES=f"1 8 2 0 96 0 0 1 {start} 1 0 0 255 0 0 {ends}",
        DATA_ENCODING="IEEE_FLOATING_POINT",
    )
    return (folder / "map.grb2").read_bytes()
