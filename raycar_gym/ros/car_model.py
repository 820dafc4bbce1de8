"""A car's frames and its URDF, with the links that f1tenth_gym_ros has."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from raycar_gym.vehicle.car import CarSettings

_WHEEL_WIDTH = 0.75  # of its radius
HINGES = {"front_left_hinge": "front_left_wheel", "front_right_hinge": "front_right_wheel"}


def fixed_links(car: CarSettings, laser: np.ndarray) -> dict[str, np.ndarray]:
    """Where each link is, in metres from base_link: the ground under the centre of mass."""
    names = *HINGES, "back_left_wheel", "back_right_wheel"
    places = np.column_stack([car.anchors[:, :2], np.full(4, car.wheel_radius)])
    return dict(zip(names, places, strict=True)) | {"laser_model": laser}


def urdf(car: CarSettings, laser: np.ndarray, namespace: str, colour: str) -> str:
    """`colour` is the body's red, green, blue and opacity."""
    robot = Element("robot", name=namespace)
    base = SubElement(robot, "link", name=f"{namespace}/base_link")
    for box in car.boxes:
        centre = box.centre - car.centre_of_mass * (1, 1, 0)
        shape = _visual(base, "body", colour, xyz=_words(centre))
        SubElement(shape, "box", size=_words(np.array(box.size)))

    joints = [("base_link", link, place) for link, place in fixed_links(car, laser).items()]
    joints += [(hinge, wheel, np.zeros(3)) for hinge, wheel in HINGES.items()]
    for parent, child, place in joints:
        link = SubElement(robot, "link", name=f"{namespace}/{child}")
        if child.endswith("_wheel"):
            shape, radius = _visual(link, "tyre", "0 0 0 1", rpy="1.5708 0 0"), car.wheel_radius
            SubElement(shape, "cylinder", radius=f"{radius:g}", length=f"{radius * _WHEEL_WIDTH:g}")
        kind = "continuous" if parent in HINGES else "fixed"
        joint = SubElement(robot, "joint", name=f"{parent}_to_{child}", type=kind)
        SubElement(joint, "parent", link=f"{namespace}/{parent}")
        SubElement(joint, "child", link=f"{namespace}/{child}")
        SubElement(joint, "origin", xyz=_words(place))
        SubElement(joint, "axis", xyz="0 0 1")
    return tostring(robot, encoding="unicode")


def _visual(link: Element, material: str, colour: str, **origin: str) -> Element:
    visual = SubElement(link, "visual")
    SubElement(visual, "origin", origin)
    SubElement(SubElement(visual, "material", name=material), "color", rgba=colour)
    return SubElement(visual, "geometry")


def _words(numbers: np.ndarray) -> str:
    return " ".join(f"{number:g}" for number in numbers)
