"""Made-up map layers."""

import geopandas as gpd
import numpy as np
import shapely

UTM = "EPSG:32631"
CORNER = np.array([500_000, 5_000_000])


def layer(shapes, crs=UTM, **columns):
    """Shapes are WKT, or a line's points such as "0 0, 100 0": metres from one place in UTM."""
    texts = [text if not text or "(" in text else f"LINESTRING ({text})" for text in shapes]
    placed = shapely.transform(shapely.from_wkt(texts), lambda points: points + CORNER)
    return gpd.GeoDataFrame(columns, geometry=placed, crs=UTM).to_crs(crs)


def saved(frame, path, **options):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".csv":
        frame.to_wkt(rounding_precision=-1).to_csv(path, index=False)
    else:
        frame.to_file(path, **options)
    return path


def place(x, y, crs=UTM):
    (point,) = layer([f"POINT ({x} {y})"], crs).geometry
    return point.x, point.y
