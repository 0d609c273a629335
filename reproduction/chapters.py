"""Every claim, in the thesis's order."""

from reproduction import entropy, estimate, heat, transport, zeno

CHAPTERS = {
    "Estimation": estimate.claims,
    "Transport": transport.claims,
    "The Zeno effect": zeno.claims,
    "Heat": heat.claims,
    "Entropy production": entropy.claims,
}
