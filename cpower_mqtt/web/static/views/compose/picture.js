// Reads a picture for the composer. It is sent with every preview and is part of every snippet, so a large one is
// shrunk here first.
import { toast } from "../../parts/toasts.js";

const SMALL_FILE_BYTES = 48 * 1024; // a file up to this size is used as it is
const LARGEST_GIF_BYTES = 3_000_000; // as base64, this still fits into a payload
const SHRUNK_SIDE = 512; // pixels on the longer side, unless the sign has more

function dataUri(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = reject;
    reader.readAsDataURL(file);
  });
}

function shrunkDataUri(bitmap, fileType, sign) {
  const longestSide = Math.max(SHRUNK_SIDE, sign.width, sign.height);
  const scale = Math.min(1, longestSide / Math.max(bitmap.width, bitmap.height));
  const canvas = document.createElement("canvas");
  canvas.width = Math.ceil(bitmap.width * scale);
  canvas.height = Math.ceil(bitmap.height * scale);
  const context = canvas.getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(bitmap, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL(fileType === "image/jpeg" ? fileType : "image/png");
}

// Resolves to a data URI. If the file is not a picture, this tells the user and resolves to null.
export async function pictureFrom(file, sign) {
  try {
    const bitmap = await createImageBitmap(file);
    // Shrinking a GIF would keep only its first frame.
    const keepsAnimation = file.type === "image/gif" && file.size <= LARGEST_GIF_BYTES;
    if (file.size <= SMALL_FILE_BYTES || keepsAnimation) return await dataUri(file);
    return shrunkDataUri(bitmap, file.type, sign);
  } catch {
    toast(`${file.name} is no picture that this browser can read.`, "error");
    return null;
  }
}
