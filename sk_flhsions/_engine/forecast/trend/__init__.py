"""The paper's pools of experts, and what prepares their values or reads them."""
