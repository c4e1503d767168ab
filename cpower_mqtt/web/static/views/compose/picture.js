// A picture travels with every preview and in every snippet, so a large one is shrunk here first.
import { toast } from "../../parts/toasts.js";

const SMALL_BYTES = 48 * 1024;
const MOST_BYTES = 3_000_000; // as base64, it still fits into a payload
const SIDE = 512;

function dataUri(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = reject;
    reader.readAsDataURL(file);
  });
}

export async function pictureFrom(file, sign) {
  try {
    const bitmap = await createImageBitmap(file);
    const mayMove = file.type === "image/gif" && file.size <= MOST_BYTES;
    if (file.size <= SMALL_BYTES || mayMove) return await dataUri(file);
    const scale = Math.min(1, Math.max(SIDE, sign.width, sign.height) / Math.max(bitmap.width, bitmap.height));
    const [width, height] = [bitmap.width, bitmap.height].map((side) => Math.ceil(side * scale));
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = canvas.getContext("2d");
    context.imageSmoothingQuality = "high";
    context.drawImage(bitmap, 0, 0, width, height);
    return canvas.toDataURL(file.type === "image/jpeg" ? file.type : "image/png");
  } catch {
    toast(`${file.name} is no picture that this browser can read.`, "error");
    return null;
  }
}
